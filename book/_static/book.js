// What the theme leaves undone: printing a page whole, naming its parts, and marking what scrolls.
"use strict";

(() => {
  const all = (selector) => [...document.querySelectorAll(`article :is(${selector})`)];
  const root = document.documentElement;

  let theme, folded = [];
  addEventListener("beforeprint", () => {
    theme ??= root.dataset.theme;
    root.dataset.theme = "light";
    folded.push(...all("details:not([open])"));
    for (const fold of folded) fold.open = true;
  });
  addEventListener("afterprint", () => {
    root.dataset.theme = theme;
    for (const fold of folded) fold.open = false;
    [theme, folded] = [undefined, []];
  });

  function title(element) {
    const section = element.closest(".admonition:not(details), section:has(> :is(h1, h2, h3, h4))");
    const heading = section?.querySelector(".admonition-title:not(summary *), h1, h2, h3, h4");
    return (heading?.textContent ?? document.title).replace(/#$/, "").trim();
  }

  // A name starts with the words on the screen, so that it can be spoken as a command.
  function nameFold(fold) {
    const summary = fold.querySelector("summary");
    const words = summary.querySelector(fold.open ? ".expanded" : ".collapsed").textContent;
    summary.setAttribute("aria-label", `${words} for ${title(fold)}`);
  }

  // Labels are pinned as far as they leave room for a column of numbers.
  function pinLabels(box) {
    const width = (cell) => cell.getBoundingClientRect().width;
    for (const table of box.querySelectorAll("table:has(tbody tr)")) {
      const row = table.querySelector("tbody tr:not(.block)");
      const labels = [...row.querySelectorAll("th, [role=rowheader]")];
      const edge = Math.min(labels.reduce((sum, cell) => sum + width(cell), 0), box.clientWidth - 60);
      for (const { cells } of table.rows) {
        let left = 0;
        for (const cell of cells) {
          cell.classList.toggle("pinned", left + width(cell) < edge + 1);
          cell.style.left = `${left}px`;
          left += width(cell);
        }
      }
    }
  }

  const watcher = new ResizeObserver((boxes) => requestAnimationFrame(() => {
    for (const { target } of boxes) {
      if (!target.classList.toggle("scrolls", target.scrollWidth > target.clientWidth + 1)) continue;
      target.tabIndex = 0;
      pinLabels(target);
    }
  }));

  // The buttons of folded solutions exist only once the page has loaded.
  addEventListener("load", async () => {
    for (const fold of all("details.hide")) {
      nameFold(fold);
      fold.addEventListener("toggle", () => nameFold(fold));
    }
    for (const button of all(".solution button.toggle-button")) {
      const exercise = button.closest(".solution").previousElementSibling;
      button.setAttribute("aria-label", `Solution to ${title(exercise)}`);
    }
    for (const table of all("table:not([aria-label])")) table.setAttribute("aria-label", title(table));
    for (const cell of all("tbody td:first-child")) cell.setAttribute("role", "rowheader");
    for (const cell of all(".paper td > *")) {
      cell.innerHTML = cell.innerHTML.replace(/\[.*\]$/, '<span class="bracketed">$&</span>');
    }
    // The theme drops the focus from these when they are pressed, and the keyboard loses its place.
    for (const button of document.querySelectorAll(".bd-header-article button")) button.blur = () => {};

    await window.MathJax?.startup?.promise;
    for (const box of all(".vecross-table > div, .vecross-summary, .pst-scrollable-table-container, div.math")) {
      watcher.observe(box);
    }
  });
})();
