// The arrow keys, the space bar and a clicker move between slides. A number and then Enter goes to that
// slide. N opens the speaker's notes in a window of their own, which can stay on a screen that the class
// does not see. That window is this same file, at "?notes". The two exchange messages, because pages
// opened from disk may not touch each other.
const STEPS = { ArrowRight: 1, ArrowDown: 1, PageDown: 1, " ": 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1 };
const slides = [...document.querySelectorAll("section")];
const hasModifier = (event) => event.ctrlKey || event.metaKey || event.altKey;

// Calls `go` with the index of the slide whose number has been typed.
function listenForNumber(go) {
  const root = document.documentElement.dataset; // slides.css shows the digits
  root.typed = "";
  addEventListener("keydown", (event) => {
    if (hasModifier(event) || event.key === "Shift") return; // Some keyboards need Shift for a digit.
    if (event.key === "Enter" && root.typed) go(Math.min(Math.max(root.typed, 1), slides.length) - 1);
    root.typed = /^\d$/.test(event.key) ? root.typed + event.key : "";
  });
}

function fitText() {
  for (const text of document.querySelectorAll("section > div")) {
    for (let percent = 100; percent >= 60; percent -= 4) {
      text.style.setProperty("--fit", percent / 100);
      if (text.scrollHeight <= text.clientHeight + 2 && text.scrollWidth <= text.clientWidth + 1) break;
    }
  }
}

function runDeck() {
  let notes;
  const current = () => Math.round(scrollY / innerHeight);
  const tellNotes = () => notes?.postMessage({ deck: location.pathname, slide: current() }, "*");
  const move = (step) => go(current() + step);

  // The address holds the slide's number, as a browser may lose its place in a reload or a resize.
  function notePlace() {
    const hash = `#${current() + 1}`;
    if (hash !== location.hash) history.replaceState(null, "", hash);
    tellNotes();
  }

  function go(index) {
    if (!slides[index]) return;
    slides[index].scrollIntoView();
    notePlace(); // The scroll event comes a frame later, which a reload can forestall.
  }

  listenForNumber(go);
  addEventListener("keydown", (event) => {
    if (hasModifier(event)) return;
    if (event.key.toLowerCase() === "n") {
      if (!notes || notes.closed) notes = open("?notes", "notes", "popup,width=760,height=640");
      notes?.focus();
    } else if (event.key in STEPS) {
      event.preventDefault();
      move(STEPS[event.key]);
    }
  });
  addEventListener("message", ({ source, data }) => {
    if (source?.opener !== window) return;
    notes = source;
    if (data.step) move(data.step);
    go(data.index);
    tellNotes();
  });
  const keepPlace = () => go(location.hash.slice(1) - 1);
  history.scrollRestoration = "manual";
  keepPlace();
  addEventListener("resize", keepPlace);
  addEventListener("hashchange", keepPlace);
  addEventListener("scroll", notePlace);
  addEventListener("load", fitText);
  addEventListener("resize", fitText);
}

function runNotes() {
  let shown;
  const title = (slide) => slide?.querySelector("h1").innerHTML ?? "the end";
  const tellDeck = (order) => (opener && !opener.closed ? opener.postMessage(order, "*") : close());

  document.title = "Speaker's notes";
  document.documentElement.className = "notes";
  document.body.textContent = "Press N in the window that shows the slides.";
  addEventListener("message", ({ source, data: { deck, slide } }) => {
    if (source !== opener || (deck === location.pathname && slide === shown)) return;
    // Another deck has taken the place of ours, and needs its own notes.
    if (deck !== location.pathname) return close();
    shown = slide;
    document.body.innerHTML =
      `<h2>${slide + 1}. ${title(slides[slide])}</h2>${slides[slide].querySelector("aside").innerHTML}` +
      `<footer>Next: ${title(slides[slide + 1])}<small>← → or a clicker change the slide. A number and Enter go to it. ↑ ↓ scroll these notes.</small></footer>`;
    scrollTo(0, 0);
  });
  addEventListener("keydown", (event) => {
    if (hasModifier(event) || !(event.key in STEPS)) return;
    event.preventDefault();
    if (!["ArrowUp", "ArrowDown"].includes(event.key)) return tellDeck({ step: STEPS[event.key] });
    // The browser's own scrolling is animated, and would carry on into the next slide's notes.
    scrollBy(0, 60 * STEPS[event.key]);
  });
  listenForNumber((index) => tellDeck({ index }));
  // A deck that has been reloaded knows nothing of this window until it hears from it.
  setInterval(() => tellDeck({}), 500);
  tellDeck({});
}

if (location.search === "?notes") runNotes();
else runDeck();
