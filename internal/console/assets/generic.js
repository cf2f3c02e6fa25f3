import {empty, listing, pill} from './dom.js';
import {bytes, count} from './format.js';

// generic lists a view with whatever columns it has.
export function generic(records, none) {
  if (records.length === 0) return empty(none);
  return listing(records.columns.map(({name, numeric}) => {
    const isCount = /rows|count|calls|hits|misses|entries/.test(name);
    const format = name === 'state' ? pill : numeric && name.includes('bytes') ? bytes : numeric && isCount ? count : String;
    return [name[0].toUpperCase() + name.slice(1).replaceAll('_', ' '), numeric ? 'right' : 'clip', r => r[name] === null ? '–' : format(r[name])];
  }), records);
}
