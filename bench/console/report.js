// The report of 'tpch run --html', opened from its file.
const assert = require('node:assert/strict');
const {open, trial, warehouse} = require('./harness');

const {WORK} = process.env;

trial(async () => {
  warehouse('--data', `${WORK}/report`, 'tpch', '--sf', '0.1', '--streams', '2', '--html', `${WORK}/report.html`);
  const page = await open(`file://${WORK}/report.html`);
  assert.equal(await page.locator('.chart rect').count(), 22);
  await page.shot('report', false);
  await page.locator('.chart a').nth(4).click();
  assert.ok(await page.locator('#q5 .graph a').count() >= 3);
  await page.shot('report-plan', false);
});
