// Numbers arrive as text. NULL is shown as a dash.

const orDash = format => n => n == null ? '–' : format(Number(n));

export const count = orDash(n => n.toLocaleString('en-US'));

export const compact = orDash(n => n.toLocaleString('en-US', {notation: 'compact', maximumSignificantDigits: 3}));

export const plural = (n, thing) => `${count(n)} ${thing}${Number(n) === 1 ? '' : 's'}`;

export const bytes = orDash(n => {
  const power = Math.min(Math.floor(Math.log2(Math.max(n, 1)) / 10), 5);
  return `${(n / 1024 ** power).toFixed(power ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'][power]}`;
});

export const duration = orDash(micros => {
  if (micros < 1e6) return `${(micros / 1e3).toFixed(micros < 1e3 ? 2 : 1)} ms`;
  const seconds = Math.floor(micros / 1e6);
  return seconds < 120 ? `${(micros / 1e6).toFixed(1)} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
});

export const clock = date => date.toLocaleTimeString('en-GB');

// localTime takes a time as the views give it, in UTC.
export const localTime = text => clock(new Date(`${text.slice(0, 19).replace(' ', 'T')}Z`));

export const sum = (records, name) => records.reduce((total, r) => total + Number(r[name]), 0);

export const most = (records, name) => records.reduce((top, r) => Math.max(top, Number(r[name])), 0);
