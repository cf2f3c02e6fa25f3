// The token lasts as long as the tab. Paths are relative, so that a proxy may put the console below a prefix.

const tokenKey = 'token';

export const isLoggedIn = () => sessionStorage.getItem(tokenKey) !== null;

export async function request(path, body) {
  const headers = {Authorization: `Bearer ${sessionStorage.getItem(tokenKey) ?? ''}`};
  const response = await fetch(path, body ? {method: 'POST', headers, body: JSON.stringify(body)} : {headers})
    .catch(() => { throw new Error('The server does not answer.'); });
  if (response.ok) return response;
  const reply = await response.json().catch(() => ({message: `The server answered with status ${response.status}.`}));
  if (response.status === 401 && isLoggedIn()) leave();
  throw Object.assign(new Error(), reply);
}

export const call = async (name, body) => (await request(`api/${name}`, body)).json();

export async function logIn(user, password) {
  sessionStorage.setItem(tokenKey, (await call('login', {user, password})).token);
}

// leave loads the page afresh, so that nothing of a login is left for the next.
export function leave() {
  sessionStorage.removeItem(tokenKey);
  location.reload();
}

// view returns the rows of a view as objects, with its columns beside them.
export async function view(name, statement) {
  const {columns, rows} = await call(`view/${name}${statement ? `?statement=${statement}` : ''}`);
  return Object.assign(rows.map(row => Object.fromEntries(columns.map((c, i) => [c.name, row[i]]))), {columns});
}
