import {fill, h, svg} from './dom.js';
import {count} from './format.js';

const width = 1000, height = 300, left = 64, right = 16, top = 12, bottom = 30;
const mostPoints = 2000, mostBars = 60;

// The span of the axis must not overflow.
const drawable = text => Math.max(-1e307, Math.min(Number(text), 1e307));

export const isChartable = ({columns, rows}) => rows.length > 0 && columns.some(c => c.numeric);

// chart draws one column against another, in the order of the rows.
export function chart({columns, rows}) {
  const numeric = columns.flatMap((c, i) => c.numeric ? [i] : []);
  const firstLabel = Math.max(0, columns.findIndex(c => !c.numeric));
  const choose = (label, options, chosen) =>
    h('select', {'aria-label': label, onchange: draw}, options.map(([value, text]) => h('option', {value, selected: value === chosen}, text)));
  const x = choose('Labels', columns.map((c, i) => [i, c.name]), firstLabel);
  const y = choose('Values', numeric.map(i => [i, columns[i].name]), numeric.find(i => i !== firstLabel));
  const kind = choose('Kind', [['bars', 'bars'], ['line', 'a line']], rows.length > mostBars ? 'line' : 'bars');
  const picture = h('div.chart');
  function draw() {
    const points = rows.slice(0, mostPoints).map(row => ({label: row[x.value] ?? 'NULL', text: row[y.value], value: drawable(row[y.value])}));
    fill(picture, plot(points, kind.value));
  }
  draw();
  return [picture, h('footer', {}, y, 'by', x, 'as', kind, rows.length > mostPoints && h('span.muted', {}, `the first ${count(mostPoints)} rows`))];
}

// ticks returns round numbers that span the values and zero.
function ticks(values) {
  const low = Math.min(0, ...values), high = Math.max(0, ...values), rough = high / 5 - low / 5 || 1;
  const unit = 10 ** Math.floor(Math.log10(rough)), step = unit * [1, 2, 5, 10].find(m => m * unit >= rough);
  const first = Math.floor(low / step), last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({length: last - first + 1}, (_, i) => (first + i) * step);
}

function tickText(n) {
  const size = Math.abs(n), notation = size >= 1e15 || n !== 0 && size < 1e-4 ? 'scientific' : 'compact';
  return n.toLocaleString('en-US', {notation, maximumSignificantDigits: 3});
}

function plot(points, kind) {
  const marks = ticks(points.map(p => p.value)), band = (width - left - right) / points.length;
  const yOf = value => height - bottom - (value - marks[0]) / (marks.at(-1) - marks[0]) * (height - top - bottom);
  const xOf = i => left + (i + 0.5) * band;
  const characterWidth = 7, longest = Math.min(10, Math.max(...points.map(p => p.label.length)));
  const every = Math.ceil((longest + 1) * characterWidth / band), room = Math.floor(every * band / characterWidth) - 1;
  const known = points.map((p, i) => ({...p, x: xOf(i), y: yOf(p.value)})).filter(p => p.text !== null);
  const tip = p => svg('title', {}, `${p.label}: ${p.text}`), bar = Math.min(0.72 * band, 72);
  return svg('svg', {viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': 'A chart of the result'},
    marks.map(mark => [svg('line', {x1: left, x2: width - right, y1: yOf(mark), y2: yOf(mark)}),
      svg('text', {x: left - 10, y: yOf(mark) + 4, 'text-anchor': 'end'}, tickText(mark))]),
    points.map((p, i) => i % every === 0 && svg('text', {x: xOf(i), y: height - 10, 'text-anchor': 'middle'},
      p.label.length > room ? `${p.label.slice(0, room - 1)}…` : p.label)),
    kind === 'bars'
      ? known.map(p => svg('rect', {x: p.x - bar / 2, width: bar, y: Math.min(p.y, yOf(0)), height: Math.abs(p.y - yOf(0)), rx: 2}, tip(p)))
      : [svg('polyline', {points: known.map(p => `${p.x},${p.y}`).join(' ')}),
        known.map(p => svg('circle', {cx: p.x, cy: p.y, r: Math.min(3.5, Math.max(band / 3, 1))}, tip(p)))]);
}
