import {call, isLoggedIn, leave, logIn} from './api.js';
import {activityPage} from './activity.js';
import {fill, h, problem} from './dom.js';
import {editorPage} from './editor.js';
import {mapPage} from './map.js';
import {statementPage, statementsPage} from './statements.js';

const brand = () => h('span.brand', {}, h('img', {src: 'icon.svg', alt: ''}), 'Warehouse');

function showLogin() {
  const user = h('input', {name: 'user', autocomplete: 'username', autocapitalize: 'off', required: true});
  const password = h('input', {name: 'password', type: 'password', autocomplete: 'current-password', required: true});
  const reason = h('div');
  const onsubmit = event => {
    event.preventDefault();
    logIn(user.value, password.value).then(showConsole).catch(error => fill(reason, problem(error)));
  };
  fill(document.body, h('form.card.login', {onsubmit}, brand(), h('p.muted', {}, 'Log in with your SQL account.'),
    h('label', {}, 'User', user), h('label', {}, 'Password', password), reason, h('button.primary', {}, 'Log in')));
  user.focus();
}

async function showConsole() {
  const status = await call('status');
  // The editor is made once, so that its text and results outlast a look at another page.
  const editor = editorPage(status);
  const pages = new Map([
    ['sql', ['SQL', () => editor]],
    ['map', ['Map', signal => mapPage(signal, status)]],
    ['statements', ['Statements', (signal, id) => /^\d+$/.test(id) ? statementPage(signal, id) : statementsPage(signal)]],
    ['activity', ['Activity', signal => activityPage(signal, status)]],
  ]);
  const nav = h('nav'), main = h('main');
  let leaving = new AbortController();
  function route() {
    const [wanted, id] = location.hash.slice(1).split('/');
    const name = pages.has(wanted) ? wanted : 'sql', [title, make] = pages.get(name);
    leaving.abort();
    leaving = new AbortController();
    document.title = `${title} · Warehouse`;
    fill(nav, [...pages].map(([key, [label]]) => h('a', {href: `#${key}`, 'aria-current': key === name && 'page'}, label)));
    fill(main, make(leaving.signal, id));
  }
  fill(document.body, h('header.top', {}, brand(), nav,
    h('span.who', {}, h('strong', {}, status.user), ` on ${location.host} · ${status.version}`),
    h('button', {onclick: () => call('logout', {}).finally(leave)}, 'Log out')), main);
  addEventListener('hashchange', route);
  route();
  // This keeps the login from being idle. A server that is away shows on the pages.
  setInterval(() => call('status').catch(() => {}), 60000);
}

if (isLoggedIn()) showConsole().catch(error => fill(document.body, h('main', {}, problem(error))));
else showLogin();
