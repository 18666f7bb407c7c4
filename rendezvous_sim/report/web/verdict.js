// The words around the pictures: the heading, the verdict, and the events, each of which jumps to its moment.

import { byId, element, setText } from "./dom.js";
import { count, plain, seconds } from "./words.js";

const ENDINGS = new Map([
  ["interrupted", "interrupted"],
  ["stuck", "ended stuck"],
  ["no robots", "ended with no robot left"],
  ["refused", "ended at an impossible move"],
]);

export function showVerdict(player, live) {
  player.on("run", () => {
    const { run } = player;
    const { style, label, summary } = verdictOf(run, live);

    setText(byId("facts"), factsOf(run, live).join(" · "));
    setText(byId("verdict"), label);
    byId("verdict").className = `pill ${style}`;
    setText(byId("summary"), summary);
    byId("thinned").hidden = !run.thinned.length;
    setText(
      byId("thinned"),
      `This run is thinned to fit the page; trace.jsonl has all of it. ${run.thinned.join(" ")}`,
    );
    byId("remarks").replaceChildren(...run.remarks.map((remark) => element("li", {}, `Note: ${remark}`)));

    const onsets = run.faults
      .filter(({ t }) => t <= run.seconds)
      .map(({ t, until, text }) => ({
        t,
        text: `${text}, ${until === null ? "for good" : `until ${seconds(until)}`}`,
      }));
    const events = [...onsets, ...run.notices].sort((a, b) => a.t - b.t);
    byId("happenings").hidden = !events.length;
    listNotices(byId("violations"), run.violations, player);
    listNotices(byId("notices"), events, player);
    setText(byId("round-time"), describeRounds(run));
    setText(byId("records"), describeRecords(run.records));
    tabulateLatency(run.latency);
  });
}

function describeRounds({ round_time, busiest }) {
  return round_time === null ? "" : `A round took ${seconds(round_time)}, and ${busiest} waited least.`;
}

function verdictOf(run, live) {
  if (run.too_short) {
    const label = live && run.ending === null ? "? too early to tell" : "? too short to tell";
    return { style: "undecided", label, summary: "The run has not shown that the mission is working." };
  }
  if (run.violations.length) {
    const summary = "The run broke a guarantee. Choose a line to see that moment.";
    return { style: "bad", label: `✕ ${count(run.violations.length, "violation")}`, summary };
  }
  const unfinished = run.ending === null || run.ending === "interrupted";
  const summary = "The mission is working, and no guarantee was broken.";
  return { style: "", label: unfinished ? "✓ ok so far" : "✓ ok", summary };
}

function factsOf(run, live) {
  return [
    count(run.robots.size, "robot"),
    count(run.teams.size, "team"),
    run.stations.length && count(run.stations.length, "station"),
    run.seed !== null && `seed ${run.seed}`,
    run.ending === null ? !live && "the trace stops short of an end" : ENDINGS.get(run.ending),
  ].filter(Boolean);
}

function listNotices(list, notices, player) {
  if (list.textContent === notices.map(({ t, text }) => seconds(t) + text).join("")) return;
  const items = notices.map(({ t, robot, text }) => {
    const onclick = () => {
      player.play(false);
      player.seek(t);
      player.select(robot);
      scrollTo({ top: 0 });
    };
    return element("li", {}, element("button", { onclick }, element("time", {}, seconds(t)), text));
  });
  list.replaceChildren(...items);
}

function describeRecords({ published, ...fates }) {
  const parts = Object.entries(fates).filter(([, number]) => number);
  const listed = parts.map(([fate, number]) => `${plain(number)} ${fate.replaceAll("_", " ")}`).join(", ");
  return parts.length ? `${count(published, "record")} published: ${listed}.` : "";
}

function tabulateLatency(latency) {
  const row = (heading, cells, tag) =>
    element("tr", {}, element("th", {}, heading), ...cells.map((cell) => element(tag, {}, cell)));
  const rows = [
    ["to a station", latency.to_station],
    ["to everyone", latency.to_everyone],
  ]
    .filter(([, figures]) => figures)
    .map(([name, { records, median, p95, worst }]) =>
      row(name, [plain(records), ...[median, p95, worst].map(seconds)], "td"),
    );
  byId("latency").hidden = !rows.length;
  byId("latency").replaceChildren(row("Latency", ["records", "median", "95%", "worst"], "th"), ...rows);
}
