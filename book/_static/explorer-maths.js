// The explorers' arithmetic. tests/book/test_explorers.py holds it to the library's numbers.
"use strict";

const explorerMaths = (() => {
  const Z = 1.959963984540054;
  const FOLLOW_UP = 2;
  const ARM_SIZE = 15000;
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const product = (values) => values.reduce((a, b) => a * b, 1);

  // The normal distribution function, from its power series.
  function normal(z) {
    if (Math.abs(z) > 7) return z > 0 ? 1 : 0;
    let total = 0;
    for (let k = 1, term = z; Math.abs(term) > 1e-15; k += 2, term *= (z * z) / k) total += term;
    return 0.5 + (total * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
  }

  // [estimate, lower, upper] for a ratio of products of counts. Zeros are as in vecross.two_periods.
  function ratio(above, below) {
    const [top, bottom] = [product(above), product(below)];
    const pad = (counts) => counts.map((n) => (top && bottom ? n : n + 0.5));
    const centre = product(pad(above)) / product(pad(below));
    const spread = Math.exp(Z * Math.sqrt(sum(pad([...above, ...below]).map((n) => 1 / n))));
    return [top / bottom, top ? centre / spread : 0, bottom ? centre * spread : Infinity];
  }

  const efficacy = ([estimate, lower, upper]) => [1 - estimate, 1 - upper, 1 - lower];

  // The waning ratio and its test. If one arm has every case, both are exact.
  function waning(v2, p2) {
    const cases = v2 + p2;
    if (cases && !(v2 && p2)) {
      const odds = 1 / (0.025 ** (-1 / cases) - 1);
      return { waning: v2 ? [Infinity, odds, Infinity] : [0, 0, 1 / odds], p: 2 * 0.5 ** cases };
    }
    const deviance = 2 * sum([v2, p2].map((n) => n * Math.log((2 * n) / cases)));
    return { waning: ratio([v2], [p2]), p: 2 * normal(-Math.sqrt(Math.max(deviance, 0))) };
  }

  function twoPeriods({ v1, p1, v2, p2 }) {
    return {
      ve1: efficacy(ratio([v1], [p1])),
      ve2: efficacy(ratio([v1, v2], [p1, p2])),
      counterfactual: ratio([p1, p2], [v1]),
      ...waning(v2, p2),
    };
  }

  // Short steps of calendar time, each with the cases expected in either arm.
  function expectedCases(f, tau, hazard) {
    const steps = [];
    let [vaccine, placebo] = [ARM_SIZE, ARM_SIZE];
    for (const [from, to, crossed] of [[0, tau, false], [tau, FOLLOW_UP, true]]) {
      const width = (to - from) / 200;
      for (let k = 0; width > 0 && k < 200; k++) {
        const t = from + (k + 0.5) * width;
        const v = -vaccine * Math.expm1(-hazard * width * Math.exp(f(t)));
        const p = -placebo * Math.expm1(-hazard * width * Math.exp(crossed ? f(t - tau) : 0));
        steps.push({ t, crossed, v, p, atRisk: (vaccine - v / 2) / (placebo - p / 2) });
        vaccine -= v;
        placebo -= p;
      }
    }
    return steps;
  }

  // The likelihood ratio statistic against the best constant efficacy.
  function deviance(steps) {
    const share = ({ atRisk, crossed }, ratio) => 1 / (1 + 1 / (atRisk * (crossed ? 1 : ratio)));
    const before = steps.filter((step) => !step.crossed);
    const observed = sum(before.map((step) => step.v));
    let hazardRatio = 1;
    for (let k = 0; k < 50; k++) {
      const fitted = before.map((step) => (step.v + step.p) * share(step, hazardRatio));
      hazardRatio *= observed / sum(fitted);
    }
    return 2 * sum(steps.map((step) => {
      const { v, p } = step;
      const fitted = (v + p) * share(step, hazardRatio);
      return v * Math.log(v / fitted) + p * Math.log(p / (v + p - fitted));
    }));
  }

  // What a log-linear fit reports for a trial whose cases arrive exactly as expected.
  function crossoverTrial({ tau, first, last, cases }) {
    const intercept = Math.log(1 - first / 100);
    const trend = (Math.log(1 - last / 100) - intercept) / FOLLOW_UP;
    const f = (s) => intercept + trend * s;
    const steps = expectedCases(f, tau, cases / ARM_SIZE);

    // The arms' covariates differ by (1, t) before crossover and by (0, tau) after it.
    let [i11, i12, i22] = [0, 0, 0];
    for (const { t, crossed, v, p } of steps) {
      const [weight, x, y] = [(v * p) / (v + p), crossed ? 0 : 1, crossed ? tau : t];
      i11 += weight * x * x;
      i12 += weight * x * y;
      i22 += weight * y * y;
    }
    const determinant = i11 * i22 - i12 * i12;
    const se = (s) => Math.sqrt((i22 - 2 * s * i12 + s * s * i11) / determinant);
    const shift = Math.sqrt(Math.max(deviance(steps), 0));
    return {
      interceptSe: se(0),
      trendSe: Math.sqrt(i11 / determinant),
      power: normal(shift - Z) + normal(-shift - Z),
      curve: (s) => efficacy([0, -Z, Z].map((z) => Math.exp(f(s) + z * se(s)))),
    };
  }

  return { twoPeriods, crossoverTrial, FOLLOW_UP };
})();
