import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

export const BIND = 0x60;
export const SEARCH = 0x63;
export const ENTRY = 0x64;

/** One BER value. */
export function ber(tag: number, ...parts: (Buffer | string)[]) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const length = content.length < 128 ? [content.length] : [0x82, content.length >> 8, content.length & 255];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

function headerOf(bytes: Buffer) {
  const extra = bytes[1] < 128 ? 0 : bytes[1] - 128;
  if (bytes.length < 2 + extra || bytes.length < 2) return { start: 0, end: Infinity };
  return { start: 2 + extra, end: 2 + extra + (extra ? bytes.readUIntBE(2, extra) : bytes[1]) };
}

export interface Message {
  bytes: Buffer;
  id: Buffer;
  operation: number;
}

/** RFC 4511 §4.1.9: the reply of that kind to a request. */
export const result = ({ id }: Pick<Message, 'id'>, tag: number, code: number, ...controls: Buffer[]) =>
  ber(0x30, id, ber(tag, ber(10, Buffer.from([code])), ber(4), ber(4)), ...controls);

function onMessages(socket: Socket, take: (message: Message) => void) {
  let held = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    held = Buffer.concat([held, chunk]);
    for (let header; (header = headerOf(held)).end <= held.length; held = held.subarray(header.end)) {
      const id = held.subarray(header.start, header.start + 2 + held[header.start + 1]);
      take({ bytes: held.subarray(0, header.end), id, operation: held[header.start + id.length] });
    }
  });
}

/** Returns the bytes to pass on, or nothing to keep the message back. */
type Fault = (message: Message, client: Socket) => Buffer | undefined | void;

/** Stands before a real domain controller, to count requests and to do what only Windows or a firewall does. */
export async function ldapProxy(host: string) {
  const clients = new Set<Socket>();
  const proxy = {
    url: '',
    clients,
    requests: [] as Message[],
    onRequest: (({ bytes }) => bytes) as Fault,
    onReply: (({ bytes }) => bytes) as Fault,
    isDown: false,
    setDown(isDown: boolean) {
      proxy.isDown = isDown;
      for (const client of isDown ? clients : []) client.destroy();
    },
    close: () => void (server.close(), proxy.setDown(true)),
  };
  const server = createServer((client) => {
    if (proxy.isDown) return void client.destroy();
    const onward = connect(389, host).on('error', () => client.destroy());
    clients.add(client.on('error', () => undefined).on('close', () => void (clients.delete(client), onward.destroy())));
    onMessages(client, (message) => {
      proxy.requests.push(message);
      onward.write(proxy.onRequest(message, client) ?? '');
    });
    onMessages(onward, (message) => client.write(proxy.onReply(message, client) ?? ''));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  proxy.url = `ldap://127.0.0.1:${(server.address() as any).port}`;
  return proxy;
}

export type LdapProxy = Awaited<ReturnType<typeof ldapProxy>>;
