import {fill, h, problem} from './dom.js';

// Drawing anew between press and release would swallow the click.
let pressed = false;
for (const [event, down] of [['pointerdown', true], ['pointerup', false], ['pointercancel', false], ['blur', false]]) {
  addEventListener(event, e => { pressed = down && e.button === 0; });
}

// live returns an element that is drawn again whenever what it loads has changed, until the signal aborts.
// If loading fails, the last picture stays, dimmed, below the reason.
export function live(signal, load, draw, interval = 1000) {
  const reason = h('div.reason'), picture = h('div.stack');
  let shown;
  async function refresh() {
    try {
      const data = await load(), text = JSON.stringify(data);
      if (text !== shown && !pressed) {
        fill(picture, draw(data));
        shown = text;
      }
      fill(reason);
    } catch (error) {
      fill(reason, problem(error));
    }
  }
  (async () => {
    for (let first = true; !signal.aborted; first = false) {
      if (first || !document.hidden) await refresh();
      await new Promise(resolve => setTimeout(resolve, interval));
    }
  })();
  return h('div.live', {}, reason, picture);
}

// act returns a button's handler, which shows the reason if the work fails.
export const act = work => async ({currentTarget: button}) => {
  button.disabled = true;
  try {
    await work();
  } catch (error) {
    const toast = h('div.toast', {onclick: () => toast.remove()}, problem(error));
    document.body.append(toast);
    setTimeout(() => toast.remove(), 8000);
  }
  button.disabled = false;
};
