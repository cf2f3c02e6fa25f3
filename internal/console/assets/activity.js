import {request, view} from './api.js';
import {card, download, empty, h, listing, meter} from './dom.js';
import {bytes, count, duration, most, plural} from './format.js';
import {generic} from './generic.js';
import {act, live} from './live.js';

const profileSeconds = 10;

export function activityPage(signal, status) {
  return h('div.stack', {},
    live(signal, () => view('locks'), locks => card('Locks', 'which transaction waits for which', generic(locks, 'Nobody waits for a lock.'))),
    live(signal, () => view('cache'), drawCache),
    live(signal, trafficWithRates(), drawTraffic),
    status.administrator && card('Profiles', 'of this node, for go tool pprof', h('footer', {},
      profile(`CPU, ${profileSeconds} seconds`, 'cpu', `profile?seconds=${profileSeconds}`), profile('Heap', 'heap', 'heap'), profile('Goroutines', 'goroutine', 'goroutine'))));
}

const profile = (label, name, path) =>
  h('button', {onclick: act(async () => download(`${name}.pprof`, await (await request(`debug/pprof/${path}`)).blob()))}, label);

function drawCache(entries) {
  if (entries.length === 0) return card('Cache', '', empty('Nothing is cached.'));
  const [{entries: all, all_bytes: size}] = entries, whole = text => h('span', {title: text}, text);
  return card('Cache', `${plural(all, 'result')} in ${bytes(size)}${all > entries.length ? `; the ${entries.length} most used` : ''}`, listing([
    ['Made by', 'clip', e => whole(e.query ?? '–')], ['Kind', '', e => e.kind], ['Tables', 'clip short', e => whole(e.table_names ?? '–')],
    ['Rows', 'right', e => count(e.row_count)], ['Size', 'right', e => bytes(e.bytes)], ['Hits', 'right', e => count(e.hits)],
    ['Took', 'right', e => duration(e.elapsed_us)], ['User', 'clip short', e => e.user], ['Node', 'clip short', e => e.node],
  ], entries));
}

// trafficWithRates returns a function that loads the counters, and compares them with its last call's.
function trafficWithRates() {
  const key = link => JSON.stringify([link.node, link.peer]);
  let before = new Map(), then = 0;
  return async () => {
    const links = await view('traffic'), now = performance.now();
    for (const link of links) link.rate = before.has(key(link)) ? Math.max(0, link.bytes_sent - before.get(key(link))) * 1000 / (now - then) : null;
    [before, then] = [new Map(links.map(link => [key(link), link.bytes_sent])), now];
    return links;
  };
}

function drawTraffic(links) {
  const busiest = most(links, 'bytes_sent');
  return card('Traffic between nodes', '', links.length === 0 ? empty('This node has not talked to another.') : listing([
    ['From', 'clip', l => l.node], ['To', 'clip', l => l.peer], ['Sent', 'right', l => bytes(l.bytes_sent)], ['', 'bar', l => meter(l.bytes_sent / busiest)],
    ['Sending', 'right', l => l.rate === null ? '–' : `${bytes(l.rate)}/s`], ['Received', 'right', l => bytes(l.bytes_received)], ['Calls', 'right', l => count(l.calls)],
  ], links));
}
