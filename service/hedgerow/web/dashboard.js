// The dashboard. The address's fragment says what to show: #session=ID, or the list, with find= and after=.

const REFRESH_MS = 5000;
const main = document.querySelector("main"), notice = document.getElementById("notice");
const near = (path) => new URL(path, location.origin + location.pathname);
let shown = null;

async function get(path, query = {}) {
  const response = await fetch(near(`v1/${path}?${new URLSearchParams(query)}`));
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

function link(text, where) {
  return el("a", { href: `#${new URLSearchParams(where)}` }, text);
}

function listView({ sessions, next_cursor: next }, find) {
  const rows = sessions.map(({ id, kind, ...one }) => [
    link(id, { session: id }), one.error ?? `${kind}${one.paused ? ", paused" : ""}`, one.rounds,
    ...[one.advantage, one.floor_now, one.room].map((value) => amount(value, kind)), one.open_decisions, when(one.last_activity),
  ]);
  const headings = ["session", "kind", "rounds", "advantage", "floor", "room", "open decisions", "last activity"];
  const list = table(headings, rows), none = find ? "No session's id starts with that." : "None yet. POST /v1/sessions makes one.";
  for (const row of list.tBodies[0].rows) headings.forEach((heading, k) => { row.cells[k].dataset.heading = heading; });
  return [
    rows.length ? el("section", { className: "wide" }, list) : el("p", {}, none),
    el("p", {}, next ? link("Next page", { find, after: next }) : ""),
  ];
}

// Each of these gives what it read, and a function that draws it.

async function loadList(where) {
  const find = where.get("find") ?? "";
  const page = await get("sessions", { prefix: find, cursor: where.get("after") ?? "" });
  return [page, () => [el("h1", {}, "Sessions"), ...listView(page, find)]];
}

async function loadSession(id) {
  const part = (path, query) => get(`sessions/${encodeURIComponent(id)}${path}`, query);
  const [status, history, tree, now, open, recent] = await Promise.all([
    ...["", "/history", "/tree", "/weights"].map((path) => part(path)),
    part("/decisions", { state: "open", limit: FIRST_ROWS }), part("/decisions", { order: "newest", limit: FIRST_ROWS }),
  ]);
  return [status, () => [el("h1", {}, id), ...sessionView({ status, history, tree, now, open, recent })]];
}

async function refresh() {
  const hash = location.hash, where = new URLSearchParams(hash.slice(1));
  const store = get("store").then(({ warnings }) => warnings.map((one) => one.detail), () => []);
  try {
    const [data, view] = await (where.has("session") ? loadSession(where.get("session")) : loadList(where));
    notice.textContent = "";
    const now = hash + JSON.stringify(data);
    if (hash !== location.hash || now === shown) return;
    shown = now;
    dropCharts();
    main.classList.remove("reading");
    main.replaceChildren(...view());
  } catch (error) {
    notice.textContent = `Not up to date: ${error.message}`;
  } finally {
    warnings.replaceChildren(...(await store).map((text) => el("p", { className: "warning" }, text)));
  }
}

const warnings = el("aside", {});
const search = el("input", {
  type: "search", placeholder: "Find a session by id", ariaLabel: "Find a session by id",
  value: new URLSearchParams(location.hash.slice(1)).get("find") ?? "",
  oninput: () => location.replace(`#${new URLSearchParams({ find: search.value.trim() })}`),
});
notice.before(search, el("a", { href: near("docs") }, "API"));
main.before(warnings);
main.addEventListener("click", ({ target }) => target.closest("summary") && main.classList.add("reading"));
addEventListener("hashchange", refresh);
// Redrawing under the pointer, or over something unfolded, would throw away what someone is reading.
const isBeingRead = () => document.querySelector(".panels section:hover, .unfolded, .reading");
setInterval(() => document.hidden || isBeingRead() || refresh(), REFRESH_MS);
refresh();
