// The console of one node: every page, cancelling, privileges, and text that looks like HTML.
const assert = require('node:assert/strict');
const {readFileSync} = require('node:fs');
const {open, revenue, start, trial, warehouse} = require('./harness');

const {WAREHOUSE, WORK} = process.env;
const endless = 'SELECT COUNT(*) FROM lineitem a, lineitem b WHERE a.l_extendedprice + b.l_tax < b.l_quantity';

async function saved(page, button) {
  const [download] = await Promise.all([page.waitForEvent('download'), page.press(button)]);
  return readFileSync(await download.path());
}

async function query(page) {
  assert.equal((await page.run(revenue)).length, 30);
  await page.locator('summary', {hasText: 'nation'}).click();
  await page.shot('sql');
  await page.press('Chart');
  assert.equal(await page.locator('.chart rect').count(), 10);
  await page.shot('chart');
  await page.visit('Plan');
  await page.sees('Scan lineitem');
  assert.ok(await page.locator('.step').count() >= 3);
  await page.shot('plan');

  await page.run('SELECT l_orderkey FROM lineitem');
  await page.sees('Only the first 100,000 rows');
  await page.press('Next');
  await page.sees('201 to 400 of 100,000');
  await page.run('SELECT 1;\nSELECT n_nmae FROM nation');
  await page.sees("Did you mean 'n_name'?");
  await page.shot('error');
}

async function cancel(page) {
  await page.begin(endless);
  await page.sees('Running for');
  await page.press('Cancel');
  await page.sees('Error 1317');

  await page.begin(endless);
  await page.visit('Statements');
  await page.locator('.pill', {hasText: 'running'}).waitFor();
  await page.shot('statements', false);
  await page.getByRole('link', {name: endless}).first().click();
  await page.locator('.step').first().waitFor();
  await page.press('Cancel');
  await page.sees('the statement was killed');
}

async function markup(page) {
  const name = '<img src=x onerror=alert(1)>', value = '</td><script>alert(2)</script><b>&amp;"';
  await page.run(`CREATE TABLE \`${name}\` (\`<i>c</i>\` TEXT, n BIGINT) PRIMARY INDEX (n);
    INSERT INTO \`${name}\` VALUES ('${value}', 9007199254740993), ('=1+1', -2), ('', NULL)`);
  await page.locator('summary', {hasText: name}).last().click();
  await page.getByLabel('SQL').fill('');
  await page.locator('details[open] > button').last().click();
  assert.deepEqual(await page.run(`${(await page.getByLabel('SQL').inputValue()).replace('LIMIT 100', '')} ORDER BY n DESC`),
    [value, '9007199254740993', '=1+1', '-2', '', 'NULL']);
  await page.shot('markup');
  assert.equal(String(await saved(page, 'Download CSV')), `<i>c</i>,n\n"${value.replace('"', '""')}",9007199254740993\n'=1+1,-2\n"",\n`);
  for (const go of [() => page.press('Chart'), () => page.visit('Plan'), () => page.visit('Statements'), () => page.visit('Map')]) {
    await go();
    await page.sees(name);
    assert.equal(await page.locator('main :is(img, script, b, i)').count(), 0);
  }
}

async function cache(page) {
  await page.run(Array.from({length: 25}, (_, i) => `SELECT COUNT(*) + ${i} AS \`<b>n</b>\` FROM orders WHERE o_custkey = ${i};`).join('') + revenue);
  await page.visit('Activity');
  const card = page.locator('.card', {hasText: /\d+ results in .*; the 20 most used/}), rows = card.locator('tbody tr');
  await card.getByText('<b>n</b>').first().waitFor();
  assert.equal(await rows.count(), 20);
  assert.match(await rows.first().textContent(), /^SELECT n_name AS nation.*final/s);
  assert.equal(await page.locator('main b').count(), 0);
  assert.ok(await card.locator('.scroll').evaluate(box => box.scrollWidth <= box.clientWidth), 'the table is wider than the page');
  await page.shot('cache');
}

async function locks(root, url) {
  await root.run(`CREATE USER ana IDENTIFIED BY 'her secret'; GRANT SELECT, UPDATE ON main.region TO ana;
    CREATE TABLE by_status PRIMARY INDEX (o_orderstatus) AS SELECT o_orderkey, o_orderstatus FROM orders;
    BEGIN; UPDATE region SET r_comment = 'held'`);
  await root.sees('in a transaction');
  const ana = await open(url, {colorScheme: 'dark'});
  await ana.logIn('ana', 'her secret');
  await ana.begin("UPDATE region SET r_comment = 'waits'");
  await root.visit('Activity');
  await root.getByRole('cell', {name: 'region'}).first().waitFor();
  await root.shot('activity');
  assert.ok((await saved(root, 'Heap')).length > 0);
  await root.run('ROLLBACK');
  await ana.sees('5 rows changed');

  await ana.visit('Statements');
  await ana.locator('.pill', {hasText: 'done'}).waitFor();
  assert.deepEqual(await ana.locator('td.user').allTextContents(), ['ana']);
  await ana.visit('Map');
  await ana.sees('region');
  assert.doesNotMatch(await ana.locator('main').textContent(), /lineitem/);
  await ana.shot('dark');
  await root.visit('Statements');
  await root.sees('waits');
  assert.doesNotMatch(await root.locator('main').textContent(), /her secret/);
  await root.run('DROP USER ana');
  await ana.getByLabel('Password').waitFor();
}

trial(async () => {
  const data = ['--data', `${WORK}/node`, '--vprocs', '4', '--memory', '1GiB'];
  warehouse(...data, 'tpch', 'load', '--sf', '0.1');
  const [, url] = await start(WAREHOUSE, [...data, 'serve', '--listen', '127.0.0.1:0', '--http', '127.0.0.1:0'], 'stderr', /"http":"(.*?)"/);
  const page = await open(url);
  await page.logIn('root', 'wrong');
  await page.sees('the name or the password is wrong');
  await page.shot('login');
  await page.logIn('root');
  for (const part of [query, cancel, markup, cache, locks]) await part(page, url);
  await page.visit('Map');
  await page.sees('by_status');
  assert.equal(await page.getByRole('button', {name: 'Cut off'}).count(), 0);
  await page.shot('map');
  await page.press('Log out');
  await page.getByLabel('Password').waitFor();
});
