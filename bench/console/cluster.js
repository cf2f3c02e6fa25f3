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
  await page.logIn('root');
  const answer = await page.run(revenue);
  assert.equal(answer.length, 30);

  await page.visit('Map');
  await page.sees('6 of 6');
  await node('node3').locator('.vproc.primary').first().waitFor();
  await page.shot('cluster');
  await node('node3').getByRole('button', {name: 'Cut off'}).click();
  await page.sees(/took over vproc \d+ from node3/);
  await page.sees('node3 is down');
  assert.equal(await node('node3').locator('.vproc.primary').count(), 0);
  await page.shot('takeover', false);
  assert.deepEqual(await page.run(revenue), answer);

  await page.visit('Map');
  await node('node3').getByRole('button', {name: 'Reconnect'}).click();
  await page.sees('3 of 3');
  await page.sees('6 of 6');
  await page.shot('repaired');
  await page.visit('Activity');
  await page.getByRole('cell', {name: 'node2'}).first().waitFor();
  await page.sees('/s');
  await page.shot('traffic');
});
