// Every element of the console is made here, and a string only ever becomes a text node.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) node.addEventListener(name.slice(2), value);
    else if (name === 'style') Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? '' : value);
  }
  return fill(node, children);
}

// h takes a tag with its classes, such as 'div.card.wide'.
export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split('.');
  return build(document.createElement(name), {class: classes.join(' ') || null, ...attributes}, children);
}

export function svg(name, attributes = {}, ...children) {
  return build(document.createElementNS('http://www.w3.org/2000/svg', name), attributes, children);
}

// fill replaces a node's children, and passes over false and null. Focus returns to the element with the same data-key.
export function fill(node, ...children) {
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (child !== false && child != null) node.append(child);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({preventScroll: true});
  return node;
}

export const card = (title, note, ...body) =>
  h('section.card', {}, h('header', {}, h('h2', {}, title), note && h('span.muted', {}, note)), body);

export const empty = text => h('p.empty', {}, text);

export const tiles = pairs =>
  h('div.tiles', {}, pairs.map(([label, value]) => h('div.tile', {}, h('span.muted', {}, label), h('strong', {}, value))));

export function tone(state) {
  if (['up', 'serving', 'in sync', 'done'].includes(state)) return 'good';
  if (['down', 'lost', 'failed'].includes(state)) return 'bad';
  return ['running', 'copying'].includes(state) ? 'busy' : state === 'spare' ? 'plain' : 'warn';
}

export const pill = state => h(`span.pill.${tone(state)}`, {}, state);

export const problem = error => h('div.problem', {role: 'alert'},
  h('strong', {}, error.code ? `Error ${error.code}: ` : ''), error.message, error.hint && h('div.hint', {}, error.hint));

// meter is a bar that is filled to a share from 0 to 1.
export const meter = share => h('span.meter', {}, h('span', {style: {width: `${100 * (share || 0)}%`}}));

// listing takes each column as [heading, class, function from a record to the cell's content].
export const listing = (columns, records) => h('div.scroll', {}, h('table', {},
  h('thead', {}, h('tr', {}, columns.map(([heading, kind]) => h('th', {class: kind}, heading)))),
  h('tbody', {}, records.map(r => h('tr', {}, columns.map(([, kind, cell]) => h('td', {class: kind}, cell(r))))))));

export function download(name, blob) {
  const url = URL.createObjectURL(blob);
  h('a', {href: url, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}
