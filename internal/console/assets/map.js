import {call, view} from './api.js';
import {card, empty, h, listing, pill, tiles, tone} from './dom.js';
import {bytes, clock, count, most, plural, sum} from './format.js';
import {generic} from './generic.js';
import {act, live} from './live.js';

const keptChanges = 8, mostTables = 200;

// From this ratio of the fullest vproc to the mean, and with enough rows to matter, a table is marked.
const badSkew = 1.5, fewRows = 1000;

export function mapPage(signal, status) {
  let before, changes = [];
  async function load() {
    const [nodes, vprocs, moves] = await Promise.all(['nodes', 'vprocs', 'moves'].map(name => view(name)));
    if (before) changes = [...differences(before, {nodes, vprocs}).map(text => ({at: clock(new Date()), text})), ...changes].slice(0, keptChanges);
    before = {nodes, vprocs};
    return {nodes, vprocs, moves, changes};
  }
  // The tables cannot be measured while a vproc is lost, which is when the map matters most.
  return h('div.stack', {}, live(signal, load, data => drawMap(data, status)), live(signal, () => view('table_distribution'), drawTables, 3000));
}

const primaries = vprocs => vprocs.filter(v => v.role === 'primary');

function differences(before, now) {
  const states = new Map(before.nodes.map(n => [n.node, n.state])), owners = new Map(primaries(before.vprocs).map(v => [v.vproc, v.node]));
  return [
    ...primaries(now.vprocs).filter(v => owners.has(v.vproc) && owners.get(v.vproc) !== v.node)
      .map(v => `${v.node} took over vproc ${v.vproc} from ${owners.get(v.vproc)}`),
    ...now.nodes.filter(n => states.get(n.node) !== n.state).map(n => `${n.node} is ${n.state}`),
  ];
}

function drawMap({nodes, vprocs, moves, changes}, status) {
  const owned = primaries(vprocs), byNode = Map.groupBy(vprocs, v => v.node);
  return [
    tiles([
      ['Nodes up', `${nodes.filter(n => n.state !== 'down').length} of ${nodes.length}`],
      ['Vprocs serving', `${owned.filter(v => v.state !== 'lost').length} of ${owned.length}`],
      ['With a standby in sync', `${new Set(vprocs.filter(v => v.state === 'in sync').map(v => v.vproc)).size} of ${owned.length}`],
      ['Stored', bytes(sum(owned, 'bytes'))],
    ]),
    h('div.nodes', {}, nodes.map(n => drawNode(n, byNode.get(n.node) ?? [],
      n.node === status.node ? h('span.muted', {}, 'this node') : status.drills && drillButton(n)))),
    h('div.pair', {},
      card('Moves', '', generic(moves, 'Nothing is being moved.')),
      card('Changes', 'since this page was opened', changes.length === 0 ? empty('No node has come or gone, and no vproc has been taken over.')
        : h('ul.changes', {}, changes.map(c => h('li', {}, h('time.muted', {}, c.at), c.text))))),
  ];
}

function drillButton({node, state}) {
  const [label, action] = state === 'down' ? ['Reconnect', 'RECONNECT'] : ['Cut off', 'CUT_OFF'];
  return h('button.small', {'data-key': node, onclick: act(() => call('drill', {action, node}))}, label);
}

function drawNode({node, address, site, state}, copies, corner) {
  const order = (a, b) => a.role.localeCompare(b.role) || a.vproc - b.vproc;
  return h(`section.card.node.${tone(state)}`, {},
    h('header', {}, h('h2', {title: node}, node), pill(state), h('span.grow'), corner),
    h('p.muted', {}, [address, site && `site ${site}`, bytes(sum(copies, 'bytes'))].filter(Boolean).join(' · ')),
    copies.length === 0 && empty('It holds no current copy.'),
    h('div.vprocs', {}, copies.toSorted(order).map(v => {
      const troubled = tone(v.state) !== 'good';
      return h(`div.vproc.${v.role === 'primary' ? 'primary' : 'standby'}.${tone(v.state)}`, {},
        h('strong', {}, `vproc ${v.vproc}`), h('span', {}, troubled ? `${v.role}, ${v.state}` : v.role),
        h('span', {}, bytes(v.bytes)), h('span', {}, plural(v.buckets, 'bucket')));
    })));
}

function drawTables(shares) {
  const tables = [...Map.groupBy(shares, s => JSON.stringify([s.table_schema, s.table_name])).values()].map(own => {
    const rows = sum(own, 'row_count'), fullest = most(own, 'row_count');
    return {own, rows, fullest, size: sum(own, 'bytes'), skew: rows ? fullest * own.length / rows : 1};
  }).sort((a, b) => b.size - a.size || b.rows - a.rows);
  const spread = t => h('span.spread', {}, t.own.map(s =>
    h('span', {title: `vproc ${s.vproc}: ${plural(s.row_count, 'row')}`, style: {height: `${100 * s.row_count / t.fullest || 0}%`}})));
  const note = `${tables.length > mostTables ? `the ${mostTables} largest; ` : ''}skew is the fullest vproc’s rows over the mean`;
  return card('Tables', note, tables.length === 0 ? empty('There is no table that you may see.') : listing([
    ['Table', 'clip', t => [h('span.muted', {}, `${t.own[0].table_schema}.`), t.own[0].table_name]],
    ['Rows', 'right', t => count(t.rows)], ['Size', 'right', t => bytes(t.size)], ['Rows on each vproc', null, spread],
    ['Skew', 'right', t => t.skew >= badSkew && t.rows >= fewRows ? h('span.pill.warn', {}, t.skew.toFixed(2)) : t.skew.toFixed(2)],
  ], tables.slice(0, mostTables)));
}
