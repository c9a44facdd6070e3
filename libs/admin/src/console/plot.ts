import type { MinuteCount } from '../recent-requests.js';
import { html, type Html } from '#lib/http';

const LEFT = 44;
const TOP = 24;
const BOTTOM = 124;
const STEP = 8;

/** Requests in each minute as bars, with the faults among them drawn over. */
export function plot(minutes: readonly MinuteCount[]): Html {
  const peak = Math.max(1, ...minutes.map(({ requests }) => requests));
  const right = LEFT + minutes.length * STEP;
  const bar = (kind: 'requests' | 'faults', count: MinuteCount, index: number): Html | false => {
    const height = Math.max(1, (count[kind] / peak) * (BOTTOM - TOP));
    return (
      count[kind] > 0 &&
      html`<rect
        class="${kind}"
        x="${LEFT + index * STEP}"
        y="${BOTTOM - height}"
        width="${STEP - 2}"
        height="${height}"
        ><title>${count[kind]} ${kind}</title></rect
      >`
    );
  };
  const total = (kind: 'requests' | 'faults'): number => minutes.reduce((sum, count) => sum + count[kind], 0);
  const level = (y: number, label: number): Html =>
    html`<line x1="${LEFT}" x2="${right}" y1="${y}" y2="${y}" /><text x="${LEFT - 6}" y="${y + 4}" text-anchor="end"
        >${label}</text
      >`;
  return html`<svg
    viewBox="0 0 ${right + 4} 144"
    role="img"
    aria-label="${total('requests')} requests and ${total('faults')} faults in the last hour"
  >
    <rect class="requests" x="${LEFT}" y="3" width="9" height="9" />
    <text x="${LEFT + 14}" y="12">${total('requests')} requests</text>
    <rect class="faults" x="${LEFT + 140}" y="3" width="9" height="9" />
    <text x="${LEFT + 154}" y="12">${total('faults')} faults</text>
    ${level(TOP, peak)} ${level(BOTTOM, 0)}
    ${minutes.map((count, index) => [bar('requests', count, index), bar('faults', count, index)])}
    <text x="${LEFT}" y="140">an hour ago</text>
    <text x="${right}" y="140" text-anchor="end">now</text>
  </svg>`;
}
