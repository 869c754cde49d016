// Building the page. Strings always become text nodes, so a name can never become markup.
"use strict";

function el(tag, attributes, ...children) {
  const element = Object.assign(document.createElement(tag), attributes);
  element.append(...children);
  return element;
}

function number(value) {
  if (value == null) return "";
  const size = Math.abs(value);
  if (size >= 1e7 || (size > 0 && size < 1e-3)) return value.toExponential(2);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

function table(headings, rows) {
  const cell = (value) => el("td", {}, typeof value === "number" ? number(value) : value ?? "");
  return el("table", {},
    el("thead", {}, el("tr", {}, ...headings.map((heading) => el("th", {}, heading)))),
    el("tbody", {}, ...rows.map((row) => el("tr", {}, ...row.map(cell)))));
}

function panel(title, ...children) {
  return el("section", {}, el("h2", {}, title), ...children);
}

function figures(values, meanings = {}) {
  const shown = Object.entries(values).filter(([, value]) => value != null);
  return el("dl", { className: "figures" }, ...shown.map(([label, value]) =>
    el("div", {},
      el("dt", {}, el("span", {}, label), label in meanings ? el("small", {}, meanings[label]) : ""),
      el("dd", {}, typeof value === "number" ? number(value) : value))));
}

// A share from 0 to 1, as a bar and in words.
function bar(share) {
  const filled = el("span", {}), text = share > 0 && share < 0.001 ? "<0.1%" : `${number(Math.round(share * 1e3) / 10)}%`;
  filled.style.width = `${100 * Math.min(1, Math.abs(share))}%`;
  return el("span", { className: "bar" }, el("span", {}, filled), text);
}

// A long table shows its first rows whole, and the rest on request.
function foldedTable(headings, rows, first) {
  const holder = el("div", {}, table(headings, rows.slice(0, first)));
  const onclick = () => {
    holder.replaceChildren(table(headings, rows));
    holder.className = "unfolded";
  };
  if (rows.length > first) holder.append(el("button", { onclick }, `Show ${number(rows.length - first)} more`));
  return holder;
}
