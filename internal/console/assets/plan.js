import {card, fill, h, listing, meter, svg} from './dom.js';
import {bytes, compact, count, duration, most, sum} from './format.js';

// Of a step's box, in pixels, and between boxes.
const width = 220, height = 104, across = 20, down = 58;

const siteName = s => s.vproc === null ? 'coordinator' : `vproc ${s.vproc}`;

// arrange puts the last step at the bottom, and each other above all that receive from it.
// Steps without inputs take a lane each, and the others stand in the middle of theirs.
function arrange(steps) {
  for (const step of steps.toReversed()) {
    step.depth ??= 0;
    for (const input of step.from) input.depth = Math.max(input.depth ?? 0, step.depth + 1);
  }
  let lanes = 0;
  function place(step) {
    if (step.lane !== undefined) return [];
    const own = step.from.flatMap(place);
    step.lane = own.length ? (own[0] + own.at(-1)) / 2 : lanes++;
    return [step.lane];
  }
  steps.toReversed().forEach(place);
  const deepest = most(steps, 'depth');
  for (const step of steps) Object.assign(step, {x: step.lane * (width + across), y: (deepest - step.depth) * (height + down)});
  return {width: lanes * (width + across) - across, height: deepest * (height + down) + height};
}

// headline names a step's operators in the order in which rows pass them.
function headline({operators, table_name: table}) {
  if (!operators) return table ?? '';
  const names = operators.split('\n').map(line => line.trim().match(/^(Scan|Read|Insert into|Delete from) \S+|^\w+/)?.[0]);
  return [...new Set(names.reverse())].filter(name => name && name !== 'Project' && name !== 'Receive').join(' · ') || 'Pass rows on';
}

function edge(from, to) {
  const share = (to.from.toSorted((a, b) => a.x - b.x).indexOf(from) + 1) / (to.from.length + 1);
  const x1 = from.x + width / 2, y1 = from.y + height, x2 = to.x + width * share, y2 = to.y - 6, bend = y2 - 16;
  return [
    svg('path', {d: `M${x1},${y1} V${bend - 12} C${x1},${bend + 6} ${x2},${bend - 6} ${x2},${y2}`, 'stroke-width': 1 + Math.log10(1 + from.rows) / 3}),
    svg('polygon', {points: `${x2 - 5},${y2 - 1} ${x2 + 5},${y2 - 1} ${x2},${to.y}`}),
  ];
}

const label = step => h('span.route', {style: {left: `${step.x + width / 2}px`, top: `${step.y + height + 7}px`}},
  step.route, step.ran && ` · ${bytes(sum(step.sites, 'bytes_moved'))}`);

// drawPlan keeps in choice which step is open, since a running statement is drawn again and again.
export function drawPlan(records, sites, choice) {
  const bySteps = Map.groupBy(sites, s => s.step), longest = most(sites, 'elapsed_us');
  const steps = records.map(r => {
    const own = bySteps.get(r.step) ?? [];
    return {...r, sites: own, ran: own.some(s => s.row_count !== null), rows: sum(own, 'row_count')};
  });
  for (const step of steps) step.from = [...new Set(step.inputs?.split(','))].map(number => steps[number - 1]);
  const size = arrange(steps), details = h('div.step-details');
  const boxes = steps.map(step => h('button.step', {
    'data-key': `step ${step.step}`, onclick: () => open(step),
    style: {left: `${step.x}px`, top: `${step.y}px`, width: `${width}px`, height: `${height}px`},
  },
  h('span.line', {}, h('strong', {}, `Step ${step.step}`), h('span.muted', {}, step.sites.length === 1 ? siteName(step.sites[0]) : `${step.sites.length} vprocs`)),
  h('span.headline', {}, headline(step)),
  step.ran && h('span.line', {}, h('span', {}, `${compact(step.rows)} row${step.rows === 1 ? '' : 's'}`),
    h('span.spread', {}, step.sites.map(s => h('span', {title: `${siteName(s)}: ${duration(s.elapsed_us)}`, style: {height: `${100 * s.elapsed_us / longest}%`}}))),
    h('span', {}, duration(most(step.sites, 'elapsed_us'))))));

  function open(step) {
    choice.step = step.step;
    boxes.forEach((box, i) => box.setAttribute('aria-pressed', steps[i] === step));
    fill(details, card(`Step ${step.step}`, step.route, listing([
      ['Site', null, siteName], ['Rows', 'right', s => count(s.row_count)], ['Moved', 'right', s => bytes(s.bytes_moved)],
      ['Time', 'right', s => duration(s.elapsed_us)], ['', 'bar', s => meter(s.elapsed_us / longest)],
    ], step.sites), step.operators && h('div.operators', {}, step.operators.split('\n').map(line =>
      h('div', {style: {marginLeft: `${line.search(/\S|$/) / 2}ch`}}, line.trim())))));
  }
  open(steps.find(s => s.step === choice.step) ?? steps.findLast(s => s.sites[0]?.vproc) ?? steps[0]);
  const graph = h('div.graph', {style: {width: `${size.width}px`, height: `${size.height}px`}},
    svg('svg', size, steps.map(to => to.from.map(from => edge(from, to)))), steps.slice(0, -1).map(label), boxes);
  return h('div.plan', {}, card('Plan', 'steps run at once, so their times include waiting', h('div.canvas', {}, graph)), details);
}
