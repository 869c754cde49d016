// The COMBINE tree, drawn from its root. A node's weight is its share of the whole decision.

const SMALL_TREE = 15, OPEN_LEVELS = 9, LIGHT = 0.005, FIRST_NODES = 10;

function treePanel({ root, nodes }) {
  const isLarge = nodes.length > SMALL_TREE, own = "rate" in nodes[0] ? ["rate", "cushion"] : ["window", "z", "x"];
  const nameOf = (input) => input.type === "node" ? `node ${input.node}` : input.expert ?? `the ${input.type}`;
  const row = (tag, name, weight, note = "") =>
    el(tag, { className: "vertex" }, el("span", {}, name, " ", el("small", {}, note)), bar(weight));

  // What is folded is built only when it is opened, as a tree can have 50,000 nodes.
  function fold(summary, open, children) {
    const details = el("details", { open }, summary);
    const fill = () => details.open && details.children.length === 1 && details.append(children());
    fill();
    details.ontoggle = fill;
    return el("li", {}, details);
  }

  // In a large tree, a run of nodes that add next to nothing is one row.
  function branches(input, weight, level) {
    if (input.type !== "node") return [el("li", {}, row("div", nameOf(input), weight))];
    const light = [], before = weight;
    let node = nodes[input.node];
    while (isLarge && node.left.type === "node" && Math.abs(weight * node.gate) < LIGHT) {
      light.push([`node ${node.id}`, nameOf(node.right), bar(weight * node.gate), ...own.map((key) => node[key])]);
      weight *= 1 - node.gate;
      node = nodes[node.left.node];
    }
    const facts = ["gate", ...own].map((key) => `${key} ${number(Number(node[key].toPrecision(2)))}`).join(", ");
    const isOpen = level < (isLarge ? OPEN_LEVELS : SMALL_TREE) && (!isLarge || weight >= LIGHT);
    const inputs = () => el("ul", {},
      ...branches(node.right, weight * node.gate, (level + 1) % SMALL_TREE),
      ...branches(node.left, weight * (1 - Math.abs(node.gate)), (level + 1) % SMALL_TREE));
    const run = () => fold(row("summary", counted(light.length, "light node"), before - weight), false,
      () => foldedTable(["", "input", "weight", ...own], light, FIRST_NODES));
    return [...light.length ? [run()] : [], fold(row("summary", `node ${node.id}`, weight, facts), isOpen, inputs)];
  }

  return panel(`COMBINE tree of ${counted(nodes.length, "node")}`,
    el("p", {}, "Each node gives its first input the share of its weight that its gate says, and its second the rest."),
    el("ul", { className: "tree" }, ...branches({ type: "node", node: root }, 1, 0)));
}

function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}
