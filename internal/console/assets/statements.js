import {call, view} from './api.js';
import {card, empty, h, listing, pill, problem, tiles} from './dom.js';
import {bytes, count, duration, localTime} from './format.js';
import {highlight} from './highlight.js';
import {act, live} from './live.js';
import {drawPlan} from './plan.js';

const isRunning = s => s.state === 'running' || s.state === 'queued';

const cancelButton = s => h('button.small', {'data-key': s.statement_id, onclick: act(() => call('cancel', {statement: s.statement_id}))}, 'Cancel');

export function statementsPage(signal) {
  const shared = [
    ['Started', 'time', s => localTime(s.started)], ['User', 'user', s => s.user], ['State', 'state', s => pill(s.state)],
    ['Statement', 'sql', s => h('a', {href: `#statements/${s.statement_id}`, 'data-key': `open ${s.statement_id}`}, s.query)],
    ['Time', 'right', s => duration(s.elapsed_us)], ['Memory', 'right', s => bytes(s.memory_bytes)],
  ];
  const list = (load, draw) => live(signal, async () => load(await view('statements')), draw);
  // The two are drawn apart, so that the long list stays still while a clock runs in the short one.
  return h('div.stack.statements', {},
    list(all => all.filter(isRunning), running => card('Running', 'on this node',
      running.length ? listing([...shared, ['', 'right', cancelButton]], running) : empty('Nothing is running.'))),
    list(all => all.filter(s => !isRunning(s)), ended => card('Recent', 'choose one to see its plan',
      ended.length ? listing([...shared, ['Rows', 'right', s => count(s.row_count)], ['Moved', 'right', s => bytes(s.bytes_moved)]], ended)
        : empty('No statement has ended yet.'))));
}

export function statementPage(signal, id) {
  let known;
  // What has ended cannot change, and stays on the page after the history has dropped it.
  async function load() {
    if (!known?.statement || isRunning(known.statement)) {
      const [statement] = await view('statement', id);
      const [steps, sites] = await Promise.all([view('statement_steps', id), view('statement_vprocs', id)]);
      known = {statement, steps, sites};
    }
    return known;
  }
  const choice = {};
  return live(signal, load, ({statement: s, steps, sites}) => !s ? card(`Statement ${id}`, '', empty('It is no longer kept, or you may not see it.')) : [
    h('section.card', {},
      h('header', {}, h('h2', {}, `Statement ${id}`), pill(s.state),
        h('span.muted.grow', {}, `${s.user} · session ${s.session_id} · ${localTime(s.started)}`), isRunning(s) && cancelButton(s)),
      h('pre.text', {}, highlight(s.query))),
    s.error_code && problem({code: s.error_code, message: s.error ?? 'the message is withheld, since it may quote a password'}),
    tiles([['Time', duration(s.elapsed_us)], ['Rows', count(s.row_count)], ['Memory', bytes(s.memory_bytes)], ['Moved', bytes(s.bytes_moved)]]),
    steps.length ? drawPlan(steps, sites, choice) : card('Plan', '', empty('No plan is kept for this statement.')),
  ]);
}
