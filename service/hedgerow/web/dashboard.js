// The dashboard. The address's fragment says what to show: #session=ID, #after=ID, or the list.

const REFRESH_MS = 5000;
const main = document.querySelector("main"), notice = document.getElementById("notice");
let shown = null;

async function get(path) {
  const response = await fetch(new URL(`v1/sessions${path}`, location.origin + location.pathname));
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

function link(text, where) {
  return el("a", { href: `#${new URLSearchParams(where)}` }, text);
}

function listView({ sessions, next_cursor: next }) {
  const rows = sessions.map((one) => [
    link(one.id, { session: one.id }), one.error ?? one.kind,
    one.rounds, one.advantage, one.floor, one.room, one.open_decisions,
  ]);
  const headings = ["session", "kind", "rounds", "advantage", "floor", "room", "open decisions"];
  return [
    el("h1", {}, "Sessions"),
    rows.length ? el("section", {}, table(headings, rows)) : el("p", {}, "None yet. POST /v1/sessions makes one."),
    el("p", {}, next ? link("Next page", { after: next }) : ""),
  ];
}

async function load(where) {
  const id = where.get("session");
  if (id === null) {
    const page = await get(`?${new URLSearchParams({ cursor: where.get("after") ?? "" })}`);
    return [page, () => listView(page)];
  }
  const [status, history, tree] = await Promise.all(
    ["", "/history", "/tree"].map((part) => get(`/${encodeURIComponent(id)}${part}`)));
  return [status, () => [el("h1", {}, id), ...sessionView({ status, history, tree })]];
}

async function refresh() {
  const hash = location.hash;
  try {
    const [data, view] = await load(new URLSearchParams(hash.slice(1)));
    notice.textContent = "";
    const now = hash + JSON.stringify(data);
    if (hash !== location.hash || now === shown) return;
    shown = now;
    dropCharts();
    main.replaceChildren(...view());
  } catch (error) {
    notice.textContent = `Not up to date: ${error.message}`;
  }
}

addEventListener("hashchange", refresh);
// Redrawing under the pointer, or over an unfolded table, would throw away what someone is reading.
setInterval(() => document.hidden || main.querySelector(".panels section:hover, .unfolded, details[open]") || refresh(), REFRESH_MS);
refresh();
