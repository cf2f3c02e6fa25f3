// What the trials share: processes that end with them, and a browser in which any fault of a page is a failure.
const assert = require('node:assert/strict');
const {execFileSync, spawn} = require('node:child_process');
const {once} = require('node:events');
const {createInterface} = require('node:readline');
const {chromium} = require('playwright-core');

const {CHROMIUM, SHOTS, WAREHOUSE} = process.env;
const password = `console-${Math.random()}`;
const env = {...process.env, WAREHOUSE_ROOT_PASSWORD: password, WAREHOUSE_PASSWORD: password};
const children = [], faults = [];
let browser;

const warehouse = (...args) => execFileSync(WAREHOUSE, args, {env, encoding: 'utf8', stdio: 'pipe'});

// start runs a program, and returns the match of the first line on one of its outputs that has one.
async function start(program, args, output, pattern) {
  const child = spawn(program, args, {env, stdio: ['ignore', 'pipe', 'pipe']}), seen = [];
  children.push(child);
  return new Promise((resolve, reject) => {
    for (const name of ['stdout', 'stderr']) {
      createInterface(child[name]).on('line', line => name === output && pattern.test(line) ? resolve(line.match(pattern)) : seen.push(line));
    }
    child.on('close', () => reject(new Error(`${program} ended:\n${seen.join('\n')}`)));
  });
}

async function open(url, options) {
  const page = await browser.newPage({viewport: {width: 1366, height: 800}, ...options});
  page.on('pageerror', error => faults.push(error.message));
  page.on('dialog', dialog => faults.push(`a dialog: ${dialog.message()}`));
  page.on('console', message => message.type() === 'error' && !/status of \d+/.test(message.text()) && faults.push(message.text()));
  page.on('request', request => request.url().startsWith(url) || faults.push(`a request for ${request.url()}`));
  await page.goto(url);
  return Object.assign(page, {
    shot: (name, fullPage = true) => page.screenshot({path: `${SHOTS}/${name}.png`, fullPage}),
    press: name => page.getByRole('button', {name, exact: true}).click(),
    visit: name => page.getByRole('link', {name, exact: true}).click(),
    sees: text => page.getByText(text).first().waitFor(),
    async logIn(user, secret = password) {
      await page.getByLabel('User').fill(user);
      await page.getByLabel('Password').fill(secret);
      await page.press('Log in');
    },
    async begin(sql) {
      await page.visit('SQL');
      await page.getByLabel('SQL').fill(sql);
      await page.keyboard.press('Control+Enter');
    },
    async run(sql) {
      await page.begin(sql);
      await page.locator('button.primary:enabled').waitFor();
      return page.locator('.results td').allTextContents();
    },
  });
}

async function trial(work) {
  browser = await chromium.launch({executablePath: CHROMIUM, args: ['--disable-gpu', '--disable-quic']});
  try {
    await work();
    assert.deepEqual(faults, []);
  } catch (error) {
    console.error(error, faults);
    process.exitCode = 1;
    await browser.contexts()[0]?.pages()[0]?.shot('failure');
  }
  await browser.close();
  await Promise.all(children.map(child => child.kill() && once(child, 'exit')));
}

const revenue = `SELECT n_name AS nation, ROUND(SUM(l_extendedprice * (1 - l_discount))) AS revenue, COUNT(*) AS items
FROM customer
JOIN orders ON o_custkey = c_custkey
JOIN lineitem ON l_orderkey = o_orderkey
JOIN nation ON n_nationkey = c_nationkey
WHERE o_orderdate >= DATE '1995-01-01' AND n_regionkey IN (2, 3)  -- Asia and Europe
GROUP BY n_name
ORDER BY revenue DESC`;

module.exports = {open, revenue, start, trial, warehouse};
