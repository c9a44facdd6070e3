import { STATUS_CODES, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const LINGER_MILLISECONDS = 2000;

function refuse(socket: Socket, status: number, text: string): void {
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain\r\nContent-Length: ${text.length}`;
  socket.end(`${head}\r\n\r\n${text}`, () => socket.destroy());
  setTimeout(() => socket.destroy(), LINGER_MILLISECONDS).unref();
}

/** Answers what Node's HTTP parser refuses. */
export function clientErrorHandler(requestSeconds: number): (error: NodeJS.ErrnoException, socket: Socket) => void {
  return ({ code }, socket) => {
    const pending = (socket as Socket & { _httpMessage?: ServerResponse | null })._httpMessage;
    if (!socket.writable || pending?.headersSent) return void socket.destroy();
    if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
      return refuse(socket, 408, `The request took longer than ${requestSeconds} s to send (limits.requestSeconds).`);
    // A Content-Length that counts characters leaves bytes over. The fault for the cut request says so, and must get out.
    if (pending?.req.complete) return void pending.setHeader('connection', 'close');
    refuse(
      socket,
      code === 'HPE_HEADER_OVERFLOW' ? 431 : 400,
      'The request is not valid HTTP, or its headers are too large.',
    );
  };
}
