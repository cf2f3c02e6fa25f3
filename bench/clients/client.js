// Node's mysql2, by the text protocol and by prepared statements.
const assert = require('node:assert/strict');
const mysql = require('mysql2/promise');

const options = {
  host: '127.0.0.1', port: process.env.PORT, user: 'root', password: process.env.WAREHOUSE_ROOT_PASSWORD, database: 'main',
  supportBigNumbers: true, dateStrings: true, jsonStrings: true, multipleStatements: true,
};

async function main() {
  await (await mysql.createConnection({ ...options, user: 'modern', password: 'a modern password' })).end();
  const connection = await mysql.createConnection({ ...options, ssl: { rejectUnauthorized: false } });
  const want = {
    flag: 1, tiny: -128, small: -32768, medium: 8388607, big: '-9223372036854775808', big_unsigned: '18446744073709551615',
    exact: '1234567890123456789012345678.0123456789', single: 1.5, twice: 2.718281828459045, code: 'abc', name: "it's 日本語 😀 \\ ?",
    story: 'two\nlines', raw: Buffer.from('00ff275c', 'hex'), doc: '{"a": [1, null]}', mood: 'glad', day: '2024-02-29', clock: '13:14:15',
    moment: '2024-02-29 01:02:03.456789', stamp: '2001-01-01 00:00:00',
  };
  for (const [id, method] of [[20, 'query'], [21, 'execute']]) {
    await connection[method](`INSERT INTO every VALUES (?${', ?'.repeat(Object.keys(want).length)})`, [id, ...Object.values(want)]);
    const [rows] = await connection[method]('SELECT * FROM every WHERE id IN (1, ?) ORDER BY id LIMIT ?', [id, 5]);
    for (const row of rows) for (const time of ['clock', 'stamp']) row[time] = row[time].replace('.000000', '');
    assert.deepEqual(rows, [{ id: 1, ...want }, { id, ...want }]);
  }

  const [[tables, , answer]] = await connection.query("SHOW TABLES LIKE 'ev%'; SET @x = 6; SELECT @x * 7 AS n");
  assert.deepEqual([Object.values(tables[0]), answer], [['every'], [{ n: 42 }]]);
  await connection.beginTransaction();
  const [{ insertId }] = await connection.execute('INSERT INTO child (parent) VALUES (?)', [1]);
  await connection.rollback();
  assert.deepEqual((await connection.execute('SELECT * FROM child WHERE n = ?', [insertId]))[0], []);
  await assert.rejects(connection.query('SELECT * FROM nowhere'), { code: 'ER_NO_SUCH_TABLE', sqlState: '42S02' });
  await connection.end();
}

main();
