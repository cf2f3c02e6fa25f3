// A takeover on the cluster of release/local-cluster, watched in the console.
const assert = require('node:assert/strict');
const {open, revenue, start, trial, warehouse} = require('./harness');

const {WORK} = process.env;

trial(async () => {
  const [, server, url] = await start(`${__dirname}/../../release/local-cluster`, [`${WORK}/cluster`], 'stdout', /^node1 .* (mysql:\S+) +(http:\S+)/);
  warehouse('--connect', server, '-e', 'ALTER WAREHOUSE WAIT');
  warehouse('--connect', server, 'tpch', 'load', '--sf', '0.1');
  const page = await open(url);
  const node = name => page.locator('.node', {has: page.getByRole('heading', {name})});
  const guarded = page.locator('.tile', {hasText: 'standby'});
  await page.logIn('root');
  const answer = await page.run(revenue);
  assert.equal(answer.length, 30);

  await page.visit('Map');
  await guarded.getByText('6 of 6').waitFor();
  await node('node3').locator('.vproc.primary').first().waitFor();
  await page.shot('cluster');
  await node('node3').getByRole('button', {name: 'Cut off'}).click();
  await page.sees(/took over vproc \d+ from node3/);
  await page.sees('node3 is down');
  assert.equal(await node('node3').locator('.vproc.primary').count(), 0);
  await page.shot('takeover', false);
  assert.deepEqual(await page.run(`SET result_cache = OFF; ${revenue}`), answer);

  // The node that is cut off lives, and says that it cannot work.
  const third = new URL(url);
  third.port = Number(third.port) + 2;
  const ask = path => fetch(new URL(path, third));
  assert.deepEqual([(await ask('healthz')).status, (await ask('readyz')).status], [200, 503]);
  assert.match(await (await ask('metrics')).text(), /^warehouse_ready 0$/m);
  const metrics = await (await fetch(`${url}/metrics`)).text();
  for (const line of [/^warehouse_nodes{state="down"} 1$/m, /^warehouse_vproc_copies{role="primary",state="serving"} 6$/m, /^warehouse_sent_bytes_total{/m]) {
    assert.match(metrics, line);
  }

  await page.visit('Map');
  await node('node3').getByRole('button', {name: 'Reconnect'}).click();
  await page.sees('3 of 3');
  await guarded.getByText('6 of 6').waitFor();
  await page.shot('repaired');
  await page.visit('Activity');
  await page.getByRole('cell', {name: 'node2'}).first().waitFor();
  await page.sees('/s');
  await page.shot('traffic');
});
