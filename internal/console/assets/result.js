import {chart, isChartable} from './chart.js';
import {download, empty, fill, h, listing} from './dom.js';
import {count, duration, plural} from './format.js';

const pageRows = 200, longestCell = 2000;

export function resultCard(result, plan) {
  const body = h('div'), switches = h('span.switch');
  function show(shown) {
    fill(switches, ['Grid', 'Chart'].map(name => h('button', {
      'aria-pressed': String(name === shown), 'data-key': name, disabled: name === 'Chart' && !isChartable(result), onclick: () => show(name),
    }, name)));
    fill(body, shown === 'Grid' ? grid(result) : chart(result));
  }
  show('Grid');
  const guard = hasFormulas(result) && h('input', {type: 'checkbox', checked: true});
  return h('section.card.result', {},
    h('header', {}, switches, h('span.muted.grow', {}, `${plural(result.rows.length, 'row')} · ${duration(1e6 * result.seconds)}`),
      guard && h('label.muted', {title: 'Puts an apostrophe before text that a spreadsheet would run'}, guard, ' Keep formulas as text'),
      plan, h('button', {onclick: () => download('result.csv', csv(result, guard.checked))}, 'Download CSV')),
    result.cut && h('div.notice', {}, `Only the first ${count(result.rows.length)} rows were fetched, for the CSV file too. `,
      'For all of them, use warehouse sql --format csv.'),
    body);
}

function cell(value) {
  if (value === null) return h('span.null', {}, 'NULL');
  return value.length > longestCell ? `${value.slice(0, longestCell)}…` : value;
}

function grid({columns, rows}) {
  const node = h('div.grid');
  function show(start) {
    const end = Math.min(start + pageRows, rows.length);
    const turn = (label, to, disabled) => h('button.small', {disabled, 'data-key': label, onclick: () => show(to)}, label);
    fill(node,
      listing(columns.map((c, i) => [[c.name, h('small', {}, c.type)], c.numeric ? 'right' : null, row => cell(row[i])]), rows.slice(start, end)),
      rows.length === 0 && empty('No rows.'),
      rows.length > pageRows && h('footer', {}, turn('Previous', start - pageRows, start === 0), turn('Next', end, end === rows.length),
        h('span.muted', {}, `${count(start + 1)} to ${count(end)} of ${count(rows.length)}`)));
  }
  show(0);
  return node;
}

const isFormula = text => text !== null && /^[=+\-@\t\r]/.test(text);

const hasFormulas = ({columns, rows}) => columns.some((c, i) => isFormula(c.name) || !c.numeric && rows.some(row => isFormula(row[i])));

// csv writes NULL as an empty field and an empty string as "", as the shell does.
function csv({columns, rows}, guarded) {
  function field(text, numeric) {
    if (text === null) return '';
    if (guarded && !numeric && isFormula(text)) text = `'${text}`;
    return /^$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }
  const lines = [columns.map(c => field(c.name)), ...rows.map(row => row.map((text, i) => field(text, columns[i].numeric)))];
  return new Blob(lines.map(fields => `${fields.join(',')}\n`), {type: 'text/csv'});
}
