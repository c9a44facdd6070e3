// A load generator on bare sockets. It shares the cores with what it measures, so it must cost next to nothing.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Target {
  url: string;
  /** Nothing means that the requests are used up. */
  next: () => Buffer | undefined;
  /** Throws unless a sampled reply is right. */
  check: (body: string) => unknown;
  connections?: number;
  /** Without it, each connection sends again as soon as it has its reply. */
  perSecond?: number;
}

export function post(url: string, body: string, type = 'text/xml; charset=utf-8') {
  const { host, pathname } = new URL(url);
  return Buffer.from(
    `POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Type: ${type}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
  );
}

export function cycle(requests: Buffer[]) {
  let index = 0;
  return () => requests[index++ % requests.length];
}

function isComplete(reply: Buffer) {
  const end = reply.indexOf('\r\n\r\n');
  if (end < 0) return false;
  const length = /content-length: (\d+)/i.exec(reply.toString('latin1', 0, end))?.[1];
  return length
    ? reply.length >= end + 4 + Number(length)
    : reply.toString('latin1', reply.length - 7) === '\r\n0\r\n\r\n';
}

function bodyOf(reply: Buffer) {
  const [head, ...rest] = reply.toString().split('\r\n\r\n');
  return /chunked/i.test(head)
    ? rest[0]
        .split('\r\n')
        .filter((_, index) => index % 2 === 1)
        .join('')
    : rest.join('\r\n\r\n');
}

async function open(url: string, count: number) {
  const { hostname, port } = new URL(url);
  const sockets = Array.from({ length: count }, () => connect({ host: hostname, port: Number(port), noDelay: true }));
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  return sockets;
}

function onReplies(socket: Socket, url: string, fail: (error: Error) => void, take: (reply: Buffer) => void) {
  let pending: Buffer | undefined;
  socket.on('error', fail).on('end', () => fail(new Error(`${url} closed a connection`)));
  socket.on('data', (chunk: Buffer) => {
    const reply = (pending = pending ? Buffer.concat([pending, chunk]) : chunk);
    if (!isComplete(reply)) return;
    pending = undefined;
    if (reply.toString('latin1', 9, 12) === '200') take(reply);
    else fail(new Error(`${url} answered ${reply.toString()}`));
  });
}

/** Replies a second. Any status but 200 ends the run, and so does a bad sample. */
export async function rateOf({ url, next, check, connections = 32, perSecond }: Target, seconds: number) {
  const sockets = await open(url, connections);
  const samples: Buffer[] = [];
  const start = performance.now();
  let count = 0;
  const drive = (socket: Socket) =>
    new Promise<void>((resolve, reject) => {
      const send = () => {
        const request = performance.now() - start < seconds * 1000 ? next() : undefined;
        if (request) socket.write(request);
        else resolve();
      };
      onReplies(socket, url, reject, (reply) => {
        if (count++ % 500 === 0 && samples.length < 20) samples.push(reply);
        if (perSecond) setTimeout(send, Math.max(start + (count * 1000) / perSecond - performance.now(), 1));
        else send();
      });
      send();
    });
  await Promise.all(sockets.map(drive)).finally(() => sockets.forEach((socket) => socket.destroy()));
  const rate = count / ((performance.now() - start) / 1000);
  for (const sample of samples) await check(bodyOf(sample));
  return rate;
}

/** Loads the target until `patience` windows in a row have brought no gain of 2 %. */
export async function warm(name: string, target: Target, patience: number, windowSeconds: number) {
  let best = 0;
  for (let flat = 0, windows = 0; flat < patience && windows < 60; windows++) {
    const rate = await rateOf(target, windowSeconds);
    [best, flat] = rate > best * 1.02 ? [rate, 0] : [best, flat + 1];
    console.error(`  warming ${name}: ${Math.round(rate)}/s`);
  }
}

/**
 * Sends at a rate of its own, evenly or at random (Poisson), whether or not replies keep up. Returns the milliseconds
 * from when each request was due to its reply, sorted.
 */
export async function latenciesOf(
  { url, next }: Target,
  perSecond: number,
  seconds: number,
  arrivals: 'fixed' | 'random',
) {
  const sockets = await open(url, 64);
  const [idle, queue, spans] = [[...sockets], [] as number[], [] as number[]];
  const dueOf = new Map<Socket, number>();
  let failure: Error | undefined;
  function send() {
    while (idle.length > 0 && queue.length > 0) {
      const socket = idle.shift()!;
      dueOf.set(socket, queue.shift()!);
      socket.write(next()!);
    }
  }
  for (const socket of sockets)
    onReplies(
      socket,
      url,
      (error) => (failure = error),
      () => {
        spans.push(performance.now() - dueOf.get(socket)!);
        idle.push(socket);
        send();
      },
    );
  const end = performance.now() + seconds * 1000;
  for (let due = performance.now(); !failure && (due < end || idle.length < sockets.length); await sleep(1)) {
    for (
      ;
      due < Math.min(end, performance.now());
      due += (1000 / perSecond) * (arrivals === 'fixed' ? 1 : -Math.log(1 - Math.random()))
    )
      queue.push(due);
    send();
  }
  for (const socket of sockets) socket.destroy();
  if (failure) throw failure;
  return spans.sort((a, b) => a - b);
}

export const percentile = (sorted: number[], share: number) => sorted[Math.floor(sorted.length * share)];
