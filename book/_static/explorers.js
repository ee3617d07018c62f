// Connects the sliders of book/explorers.md to their tables and figures.
"use strict";

(() => {
  const { twoPeriods, crossoverTrial, FOLLOW_UP } = explorerMaths;
  const range = (from, to, n) => Array.from({ length: n + 1 }, (_, k) => from + ((to - from) * k) / n);

  function number(value, digits, unit = "") {
    if (Number.isNaN(value)) return "undefined";
    const shown = Number.isFinite(value) ? Math.abs(value).toFixed(digits) : "∞";
    return (value < 0 && Number(shown) !== 0 ? "−" : "") + shown + (shown === "∞" ? "" : unit);
  }
  // Efficacy has no floor, and only an exact 1 may be called 100%.
  function percent(value, digits = 1) {
    const last = 10 ** -digits;
    if (value < -9.99 && Number.isFinite(value)) return "below −999%";
    if (value < 1 && 100 * value >= 100 - last / 2) return `above ${(100 - last).toFixed(digits)}%`;
    return number(100 * value, digits, "%");
  }
  const limits = (lower, upper) => (lower === upper ? lower : `${lower} to ${upper}`);

  // Figures are drawn at their real width, so that their type is the same size on any screen.
  function chart(svg, { height, x: [x0, x1], y: [y0, y1], xTicks, yTicks, xLabel, yLabel }, marks) {
    const em = parseFloat(getComputedStyle(svg).fontSize);
    const [left, right, top, bottom] = [4 * em, svg.clientWidth - em, em, height - (xLabel ? 3.2 : 2) * em];
    const x = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
    const y = (value) => bottom + ((value - y0) / (y1 - y0)) * (top - bottom);
    const text = (across, down, words, anchor = "middle") =>
      `<text x="${across}" y="${down}" text-anchor="${anchor}">${words}</text>`;
    const path = (points, kind) =>
      `<path class="${kind}" clip-path="url(#${svg.id}-clip)"
        d="M${points.map(([a, b]) => `${x(a)},${Math.min(y(b), 1e4)}`).join("L")}"/>`;
    svg.style.height = `${height}px`;
    svg.innerHTML = [
      `<clipPath id="${svg.id}-clip"><rect x="${left}" width="${right - left}" height="${bottom}"/></clipPath>`,
      ...yTicks.map((tick) => path([[x0, tick], [x1, tick]], tick ? "rule" : "axis")),
      ...yTicks.map((tick) => text(left - 6, y(tick) + em / 3, number(tick, 0), "end")),
      ...xTicks.map(([tick, words]) => text(x(tick), bottom + 1.3 * em, words)),
      text((left + right) / 2, height - 6, xLabel ?? ""),
      `<g transform="rotate(-90)">${text(-(top + bottom) / 2, em, yLabel)}</g>`,
      ...marks({ x, y, text, path }),
    ].join("");
  }

  function drawCounts(root, counts) {
    const result = twoPeriods(counts);
    const formats = {
      ve1: (value) => percent(value),
      ve2: (value) => percent(value),
      counterfactual: (value) => number(value, 1),
      waning: (value) => number(value, 2),
    };
    for (const [name, format] of Object.entries(formats)) {
      const [estimate, lower, upper] = result[name].map(format);
      show(root, { [name]: estimate, [`${name}-limits`]: limits(lower, upper) });
    }
    show(root, { p: result.p < 0.001 ? "below 0.001" : number(result.p, 3) });
    root.querySelector(".zero").hidden = !Object.values(counts).includes(0);
    const [, lower, upper] = result.waning;
    root.querySelector(".borderline").hidden = (lower > 1 || upper < 1) === result.p < 0.05;

    const [rebuilt] = result.counterfactual;
    const bars = [[0.28, counts.v1, "vaccine"], [0.72, counts.p1, "placebo"],
      [1.28, counts.v2, "vaccine"], [1.72, counts.p2, "placebo"]];
    if (Number.isFinite(rebuilt)) bars.push([2.16, rebuilt, "rebuilt"]);
    const tallest = Math.max(4, ...bars.map((bar) => bar[1]));
    const decade = 10 ** Math.floor(Math.log10(tallest / 4));
    const step = decade * [1, 2, 5, 10].find((k) => 4 * k * decade >= tallest);
    const ticks = Math.ceil(tallest / step);
    chart(root.querySelector("svg"), {
      height: 220, x: [0, 2.44], y: [0, 1.06 * step * ticks], yTicks: range(0, step * ticks, ticks),
      xTicks: [[0.5, "Period 1"], [1.72, "Period 2"]], yLabel: "Cases",
    }, ({ x, y, text, path }) => bars.flatMap(([at, n, kind]) => [
      path([[at - 0.18, 0], [at - 0.18, n], [at + 0.18, n], [at + 0.18, 0]], kind),
      text(x(at), y(n) - 5, number(n, 0)),
    ]));
  }

  function drawTiming(root, settings) {
    const crossover = crossoverTrial(settings);
    const parallel = crossoverTrial({ ...settings, tau: FOLLOW_UP });
    for (const [name, trial] of Object.entries({ crossover, parallel })) {
      const [, lower, upper] = trial.curve(FOLLOW_UP);
      show(root, {
        [`${name}-intercept`]: number(trial.interceptSe, 3),
        [`${name}-trend`]: number(trial.trendSe, 3),
        [`${name}-limits`]: limits(percent(lower, 0), percent(upper, 0)),
        [`${name}-power`]: percent(trial.power, 0),
      });
    }
    const times = range(0, FOLLOW_UP, 50);
    const line = (trial, k) => times.map((s) => [s, 100 * trial.curve(s)[k]]);
    const years = { x: [0, FOLLOW_UP], xTicks: range(0, FOLLOW_UP, 4).map((t) => [t, t]) };
    const floor = settings.last < 0 ? -100 : -50;
    chart(root.querySelector("#timing-curve"), {
      ...years, height: 250, y: [floor, 100], yTicks: range(floor, 100, (100 - floor) / 50),
      xLabel: "Years since vaccination", yLabel: "Vaccine efficacy (%)",
    }, ({ path }) => [
      path([...line(crossover, 1), ...line(crossover, 2).reverse()], "band"),
      path(line(parallel, 1), "parallel"),
      path(line(parallel, 2), "parallel"),
      path(line(crossover, 0), "truth"),
    ]);

    const power = (tau) => 100 * crossoverTrial({ ...settings, tau }).power;
    chart(root.querySelector("#timing-power"), {
      ...years, height: 250, y: [0, 100], yTicks: [0, 50, 100],
      xLabel: "Crossover time (years)", yLabel: "Power (%)",
    }, ({ x, y, path }) => [
      path([[0, 100 * parallel.power], [FOLLOW_UP, 100 * parallel.power]], "parallel"),
      path(range(0.1, FOLLOW_UP, 38).map((tau) => [tau, power(tau)]), "crossover"),
      `<circle class="vaccine" r="5" cx="${x(settings.tau)}" cy="${y(100 * crossover.power)}"/>`,
    ]);
  }

  function show(root, results) {
    for (const [name, words] of Object.entries(results)) {
      root.querySelector(`[data-result="${name}"]`).textContent = words;
    }
  }

  function connect(id, draw) {
    const root = document.getElementById(id);
    const sliders = [...root.querySelectorAll("input")];
    const update = () => {
      for (const slider of sliders) {
        slider.previousElementSibling.textContent = slider.value.replace("-", "−");
      }
      draw(root, Object.fromEntries(sliders.map((slider) => [slider.name, slider.valueAsNumber])));
    };
    root.addEventListener("input", update);
    // The event comes before the sliders are put back.
    root.addEventListener("reset", () => setTimeout(update));
    new ResizeObserver(() => requestAnimationFrame(update)).observe(root);
    update();
  }

  connect("counts-explorer", drawCounts);
  connect("timing-explorer", drawTiming);
})();
