// What a row of the file may be, and the parts that its columns then play.
"use strict";

// Our name for each part, with its label and what it holds.
const OF_PEOPLE = {
  entry: ["Entry", "When follow-up began, usually at randomisation."],
  vaccinated: ["Vaccination", "When the real vaccine was given, in either arm. Empty if never."],
  placebo_vaccinated: ["Placebo arm's dose", "Enough by itself, if the vaccine arm was dosed at entry."],
  eventtime: ["End of follow-up", "When the person fell ill, or was last known to be well."],
  duration: ["Length of follow-up", "Only if no column has the end of follow-up."],
  status: ["Case or not", "Whether follow-up ended in disease."],
  arm: ["Randomised arm", "Optional, if “Vaccination” has the doses of both arms."],
  id: ["Participant", "It lets a message name the person. Optional, if each has one row."],
  crossover: ["Crossover visit", "Its time, in both arms. Blackouts and open-label fits need it."],
  site: ["Site", "Optional. If sites differ in risk, people are compared within their own."],
  count: ["People in the row", "Only if identical rows were collapsed into one."],
  vacc_status: ["Vaccinated or not", "Optional. A yes or no, which is checked against the doses."],
  PARAMCD: ["Endpoint", "Only if each endpoint has rows of its own, as in ADaM."],
  tstart: ["Start of the interval", "A person's intervals may have gaps, but must not overlap."],
  tstop: ["End of the interval", "A case comes at the end of its interval."],
  Xstart: ["Start of the blackout", "Empty for someone who did not cross over."],
  Xend: ["End of the blackout", "The placebo arm counts as vaccinated from then."],
  left: ["Last negative test", "Empty if there was none after entry."],
  right: ["First positive test", "Empty if there was none."],
};
const amounts = (side, whose) => ({
  [`${side}cases`]: [`Cases${whose}`, "In that period alone, unless “Running totals” says yes."],
  [`${side}person_time`]: [`Person-time${whose}`, "The time at risk."],
  [`${side}n`]: [`People${whose}`, "Only if no column has the person-time."],
  [`${side}at_risk`]: [`Number at risk${whose}`, "Only for the numbers under an incidence curve."],
});
const PERIOD = {
  start: ["Start of the period", "Rows with the same start and end are compared."],
  stop: ["End of the period", "Or the time of a running total, or of a number at risk."],
  period: ["Label of the period", "Such as “Year 2” or “13-24”, in place of its start and end."],
};
const PLACEBO_DOSE = ["Placebo arm's dose", "Enough by itself, if the vaccine arm was dosed at the start."];

const ofPeople = (parts) => Object.fromEntries(parts.split(" ").map((part) => [part, OF_PEOPLE[part]]));
const exposure = (side) => [`${side}person_time`, `${side}n`, `${side}at_risk`];
const DOSE = ["vaccinated", "placebo_vaccinated", "parallel"];
const ENDS = ["eventtime", "duration"];
const EXTRAS = "arm id crossover site vacc_status";

// A need is a list of parts or switches, any of which will do. `has` says whether one is set.
const doseNeeds = (has) => (has("parallel") || has("placebo_vaccinated") ? [["arm"]] : [DOSE]);
// The reader asks for whatever else a table leaves open, such as when the placebo arm was dosed.
function countNeeds(has, sides) {
  const needs = [["stop", "period"], ...sides.flatMap((side) => [[`${side}cases`], exposure(side)])];
  if (sides.some((side) => has(`${side}at_risk`)) && (has("start") || has("period"))) needs.push(["cumulative"]);
  return needs;
}

// A new file takes the last layout whose `marks` it has.
const LAYOUTS = {
  participants: {
    row: "a participant",
    marks: [],
    parts: ofPeople(`entry vaccinated placebo_vaccinated eventtime duration status ${EXTRAS} count PARAMCD`),
    needs: (has) => [
      ...(has("parallel") && has("duration") ? [] : [["entry"]]), ...doseNeeds(has), ENDS, ["status"],
    ],
  },
  counts: {
    row: "a group in one period",
    marks: ["cases"],
    parts: {
      arm: ["Group", "The name of the group."],
      ...PERIOD,
      ...amounts("", ""),
      vaccinated: ["Vaccination", "When the group was vaccinated. Empty if never."],
      placebo_vaccinated: PLACEBO_DOSE,
    },
    needs: (has) => [["arm"], ...countNeeds(has, [""])],
  },
  sides: {
    row: "a period, with both arms",
    marks: ["vaccine_cases"],
    parts: {
      ...PERIOD,
      ...amounts("vaccine_", ", vaccine arm"),
      ...amounts("placebo_", ", placebo arm"),
      placebo_vaccinated: PLACEBO_DOSE,
      vaccinated: ["Vaccine arm's dose", "Only if it came before the first period, and the placebo arm had one too."],
    },
    needs: (has) => countNeeds(has, ["vaccine_", "placebo_"]),
  },
  intervals: {
    row: "an interval of follow-up",
    marks: ["tstart", "tstop", "status"],
    parts: ofPeople(`tstart tstop status vaccinated placebo_vaccinated ${EXTRAS}`),
    needs: (has) => [["id"], ["tstart"], ["tstop"], ["status"], ...doseNeeds(has)],
  },
  appendix: {
    row: "a participant, with a blackout",
    marks: ["Xstart", "Xend"],
    parts: ofPeople("entry Xstart Xend eventtime duration status arm id site count"),
    needs: () => [["entry"], ["Xstart"], ["Xend"], ENDS, ["status"], ["arm"]],
  },
  tests: {
    row: "a participant, tested at visits",
    marks: ["left", "right"],
    parts: ofPeople(`entry left right vaccinated placebo_vaccinated ${EXTRAS} count`),
    needs: (has) => [["entry"], ["left"], ["right"], ...doseNeeds(has)],
  },
};

// The reader checks a column that has one of these parts' names, unless the user has chosen it.
const CHECKED = ["site", "count"];
// The reader uses only one part of each of these lists.
const RIVALS = [ENDS, ["start", "period"], ["stop", "period"], ...["", "vaccine_", "placebo_"].map(exposure)];

const MEANINGS = {
  status: ["case", "censored"],
  arm: ["vaccine", "placebo"],
  vaccinated: ["never", "entry"],
  placebo_vaccinated: ["never"],
  crossover: ["never"],
};
