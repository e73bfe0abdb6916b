// The server holds the run. This page shows its state, and passes on what the operator does.

const POLL_MS = 250;
const PATIENCE_MS = 5000;
const SCAN_GAP_MS = 300; // a scanner types faster than this
const MOST_CHECKS = 8;

const page = Object.fromEntries([...document.querySelectorAll("[id]")].map((e) => [e.id, e]));
const labels = [page.operator, page.lot];

let state = { phase: "connecting" };
let commands = 0; // sent and answered, so that a state from before one of them can be told
let isStarting = false;
let dismissed = null; // the attempt whose verdict has made way for the next board
let ignoredKeyMs = -Infinity;
let shownDetails = "";
let shownPlot = "";
let isFetchingPlot = false;

const isBusy = () => ["running", "prompt", "stopping"].includes(state.phase);
const canStart = () => ["ready", "done"].includes(state.phase);
const isDismissed = () => state.phase === "done" && state.attempt === dismissed;

async function request(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  const response = await fetch(`/api/${path}`, {
    signal: AbortSignal.timeout(PATIENCE_MS),
    ...(body && { ...post, body: JSON.stringify(body) }),
  });
  if (response.status === 401) location.reload(); // which asks for the token
  return response.json();
}

async function poll() {
  const before = commands;
  const fresh = await request("state").catch(() => ({ phase: "lost" }));
  setTimeout(poll, POLL_MS);
  if (before === commands && !isStarting) show(fresh);
}

async function command(path, body = {}) {
  commands += 1;
  const answer = await request(path, body).catch(() => ({ phase: "lost" }));
  commands += 1;
  if (answer.phase) show(answer);
}

async function start() {
  const serial = page.serial.value.trim();
  if (!serial || !canStart()) return;
  dismissed = state.attempt;
  page.serial.value = "";
  isStarting = true;
  show({ phase: "running", serial, activity: "starting", simulated: state.simulated });
  await command("start", { serial, operator: page.operator.value, lot: page.lot.value });
  isStarting = false;
}

function answer() {
  if (state.phase === "prompt") command("answer", { prompt: state.prompt });
}

function show(fresh) {
  const couldStart = canStart();
  if (fresh.attempt !== state.attempt) notify("");
  if (fresh.phase === "lost") {
    // A board may be changed while the station is away, so a verdict from before does not return.
    if (state.phase === "done") dismissed = state.attempt;
    fresh.simulated = state.simulated;
  }
  state = fresh;
  for (const field of [page.serial, page.start, ...labels]) field.disabled = !canStart();
  page.stop.disabled = canStart();
  page.simulated.hidden = !state.simulated;
  if (canStart() && !couldStart) page.serial.focus();
  if (!canStart()) page.serial.value = "";
  page.unfocused.hidden = document.hasFocus() || !canStart();
  showBanner();
  showDetails();
  showPlot();
}

function bannerText() {
  if (state.phase === "ready" || isDismissed()) {
    return ["ready", "READY", "Scan or type a serial number, then press Enter."];
  }
  switch (state.phase) {
    case "running":
      return ["running", "TESTING", state.activity + timeLeft()];
    case "prompt":
      return ["prompt", "YOUR TURN", state.request];
    case "stopping":
      return ["stopping", "STOPPING", "Turning the outputs off."];
    case "done":
      return [state.verdict ?? "None", state.word, state.reason];
    default:
      return [
        "lost",
        "NO CONNECTION",
        "The station does not answer, and a test may still be running. " +
          "Check that bench serve is running. This page keeps trying.",
      ];
  }
}

function timeLeft() {
  const seconds = Math.round(state.total_s - state.done_s);
  if (!seconds) return "";
  return `, ${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")} left`;
}

function showBanner() {
  const [look, word, reason] = bannerText();
  page.banner.dataset.look = look;
  setText(page.word, word);
  setText(page.reason, reason);
  setText(page.board, look === "ready" ? "" : (state.serial ?? ""));
  document.title = `${word} ${page.board.textContent}`;
  page.done.hidden = state.phase !== "prompt";
  page.progress.hidden = state.phase !== "running";
  if (state.total_s) page.progress.value = state.done_s / state.total_s;
  else page.progress.removeAttribute("value");
}

function showDetails() {
  const parts = [];
  const line = (text, className = "") => parts.push(element("p", { className }, text));
  const link = (path, text) => element("a", { href: `/runs/${state.id}${path}` }, text);
  if (isDismissed()) {
    const last = `The board before, ${state.serial}: ${state.word}. `;
    if (state.id) parts.push(element("p", {}, last, link("", "Report")));
  } else {
    if (state.retest) line(state.retest, "retest");
    for (const [heading, lines] of Object.entries(state.remarks ?? {})) {
      parts.push(element("h2", {}, heading));
      for (const text of lines) line(text, heading === "Warnings" ? "notice" : "");
    }
    if (state.checks?.length) parts.push(...checkTable(state.checks));
    else for (const [label, text] of state.headlines ?? []) line(`${label}: ${text}`);
    for (const text of state.messages ?? []) line(text);
    if (state.id) {
      const links = [link("", "Report"), link("/report.xlsx", "Workbook")];
      parts.push(element("p", { className: "links" }, ...links));
    }
  }
  // Replaced only when it differs, or a link would vanish under the pointer.
  const fresh = parts.map((part) => part.outerHTML).join("");
  if (fresh !== shownDetails) page.details.replaceChildren(...parts);
  shownDetails = fresh;
}

function checkTable([headings, ...rows]) {
  const row = (cells, tag) => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));
  const shown = rows.slice(0, MOST_CHECKS).map((cells) => row(cells, "td"));
  const more = rows.length - shown.length;
  return [
    element("h2", {}, "Checks that did not pass"),
    element("div", { className: "scroll" }, element("table", {}, row(headings, "th"), ...shown)),
    ...(more ? [element("p", {}, `The report has ${more} more.`)] : []),
  ];
}

async function showPlot() {
  const isCurrent = (name) => !isDismissed() && name.startsWith(`${state.attempt}-`);
  if (!isCurrent(shownPlot)) page.plot.innerHTML = shownPlot = "";
  if (!state.plot || state.plot === shownPlot || isDismissed() || isFetchingPlot) return;
  isFetchingPlot = true;
  const drawn = await request("plot").catch(() => ({ plot: "" }));
  isFetchingPlot = false;
  if (isCurrent(drawn.plot)) [shownPlot, page.plot.innerHTML] = [drawn.plot, drawn.svg];
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function notify(text) {
  page.notice.hidden = !text;
  setText(page.notice, text);
}

// A scanner is a keyboard. During a run its keys must reach no button, and a scan that began
// during the run must not leave its tail in the serial field.
function onKey(event) {
  const isCharacter = event.key?.length === 1 && !event.ctrlKey && !event.metaKey;
  const isScan = isCharacter || event.key === "Enter" || event.key === "Tab";
  if (event.key === "Escape") {
    if (!canStart()) command("stop");
  } else if (event.key === "F2") {
    if (!event.repeat) answer();
  } else if (isScan && (!canStart() || event.timeStamp - ignoredKeyMs < SCAN_GAP_MS)) {
    event.preventDefault();
    ignoredKeyMs = isCharacter ? event.timeStamp : -Infinity;
    if (isCharacter && isBusy()) notify("Something was scanned during this test, and was ignored.");
  } else if (event.key === "Enter" && event.target.matches("input")) {
    if (event.isComposing) return;
    if (event.target === page.serial) start();
    else page.serial.focus();
  } else if (isCharacter && event.key !== " " && !event.target.matches("input")) {
    page.serial.focus();
  }
}

function onInput({ target }) {
  dismissed = state.attempt;
  notify("");
  show(state);
  if (labels.includes(target)) withStorage((storage) => storage.setItem(target.id, target.value));
}

function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // The browser forbids it, so operator and lot last until the page is closed.
  }
}

for (const field of labels) withStorage((storage) => (field.value = storage.getItem(field.id) ?? ""));
document.addEventListener("keydown", onKey);
document.addEventListener("input", onInput);
page.start.addEventListener("click", start);
page.stop.addEventListener("click", () => command("stop"));
// The second half of a double click could answer the next request unread.
page.done.addEventListener("click", (event) => event.detail < 2 && answer());
poll();
