import {call, view} from './api.js';
import {empty, fill, h, problem} from './dom.js';
import {duration, plural} from './format.js';
import {highlight} from './highlight.js';
import {act} from './live.js';
import {resultCard} from './result.js';

const quoted = name => `\`${name.replaceAll('`', '``')}\``;

export function editorPage(status) {
  // The text area is transparent, and lies over a coloured copy of its text.
  const coloured = h('pre', {'aria-hidden': 'true'});
  const input = h('textarea', {
    'aria-label': 'SQL', spellcheck: 'false', wrap: 'off', placeholder: 'SELECT * FROM sys.vprocs',
    oninput: colour, onscroll: () => coloured.scrollTo(input.scrollLeft, input.scrollTop),
    onkeydown: event => {
      if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      run();
    },
  });
  const runButton = h('button.primary', {onclick: run}, 'Run');
  const stopButton = h('button', {disabled: true, onclick: event => act(() => call('stop', {}))(event).then(showButtons)}, 'Cancel');
  const state = h('span.state'), tables = h('div.tables');
  const results = h('div.stack.results', {}, h('div.card', {}, empty('Results appear here.')));
  let running = false;

  function colour() {
    fill(coloured, highlight(input.value), '\n\n');
  }

  function showButtons() {
    runButton.disabled = running;
    stopButton.disabled = !running;
  }

  function showState({editor}) {
    if (editor) fill(state, editor.inTransaction && h('span.pill.warn', {}, 'in a transaction'), h('span.pill.plain', {}, editor.database || 'no database'));
  }

  function write(sql) {
    const before = input.value.trimEnd(), start = before && `${before}${before.endsWith(';') ? '' : ';'}\n`;
    input.value = start + sql;
    input.focus();
    input.setSelectionRange(start.length, input.value.length);
    colour();
  }

  async function run() {
    if (running) return;
    const sql = input.value.slice(input.selectionStart, input.selectionEnd).trim() || input.value;
    const began = performance.now(), waiting = empty('Running…');
    const timer = setInterval(() => fill(waiting, `Running for ${duration(1000 * (performance.now() - began))}…`), 200);
    running = true;
    showButtons();
    fill(results, h('div.card', {}, waiting));
    try {
      fill(results, outcome(await call('query', {sql})));
    } catch (error) {
      fill(results, problem(error));
    }
    clearInterval(timer);
    running = false;
    showButtons();
    call('status').then(showState, () => {}); // The results tell of a server that is away.
    listTables(tables, write);
  }

  showState(status);
  listTables(tables, write);
  return h('div.workbench', {},
    h('aside.card', {}, h('header', {}, h('h2', {}, 'Tables')), tables),
    h('div.stack', {},
      h('section.card', {}, h('div.editor', {}, coloured, input),
        h('footer', {}, runButton, stopButton, h('span.muted', {}, 'Ctrl+Enter runs the selection, or else everything'), state)),
      results));
}

function outcome({results, ran, error, failed, statement}) {
  const withRows = results.filter(r => r.columns.length > 0), last = results.at(-1);
  const plan = statement && h('a.button', {href: `#statements/${statement}`}, 'Plan');
  const endsWithRows = !error && withRows.includes(last);
  const summary = ran > 0 && (!endsWithRows || ran > withRows.length) && h('div.card.done', {},
    h('span', {}, h('strong', {}, `${plural(ran, 'statement')} succeeded`), !error && !endsWithRows &&
      h('span.muted', {}, ` · ${plural(last.affected, 'row')} changed${ran > 1 ? ' by the last' : ''} · ${duration(1e6 * last.seconds)}`)),
    !error && !endsWithRows && plan);
  return [
    error && h('div', {}, problem(error), error.line && excerpt(failed, error)),
    summary,
    results.flatMap(r => r.warnings ?? []).map(text => h('div.notice', {}, text)),
    withRows.map(r => resultCard(r, endsWithRows && r === last && plan)),
  ];
}

function excerpt(sql, {line, column}) {
  const around = 60, characters = [...sql.split('\n')[line - 1] ?? ''], at = column - 1;
  return h('pre.excerpt', {}, characters.slice(Math.max(0, at - around), at).join(''),
    h('mark', {}, characters[at] ?? ' '), characters.slice(at + 1, at + around).join(''));
}

async function listTables(node, write) {
  try {
    const columns = await view('columns'), text = JSON.stringify(columns);
    if (node.shown === text) return;
    node.shown = text;
    fill(node, [...Map.groupBy(columns, c => c.db)].map(([db, ofDatabase]) => h('details', {open: db !== 'sys'},
      h('summary.database', {}, db),
      [...Map.groupBy(ofDatabase, c => c.tab)].map(([table, own]) => h('details', {},
        h('summary', {title: table}, table),
        own.map(c => h('div.column', {}, h('span', {title: c.name}, c.name), h('span.muted', {}, c.type))),
        h('button.small', {onclick: () => write(`SELECT * FROM ${quoted(db)}.${quoted(table)} LIMIT 100`)}, 'Write a query'))))));
  } catch (error) {
    node.shown = null;
    fill(node, problem(error));
  }
}
