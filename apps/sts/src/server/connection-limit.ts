import type { Server, Socket } from 'node:net';
import { networkOf } from '#lib/fairness';

/** At the limit, the IP address with the most connections loses its newest. The server emits `drop`, as for Node's own limit. */
export function limitConnections(server: Server, limit: number): void {
  const clients = new Map<string, Set<Socket>>();
  let total = 0;
  const forget = (socket: Socket, client: string): void => {
    const sockets = clients.get(client);
    if (sockets?.delete(socket)) total--;
    if (sockets?.size === 0) clients.delete(client);
  };
  server.on('connection', (socket: Socket) => {
    const newcomer = networkOf(socket.remoteAddress ?? '');
    let [client, most] = [newcomer, (clients.get(newcomer) ?? new Set<Socket>()).add(socket)];
    clients.set(newcomer, most);
    socket.once('close', () => forget(socket, newcomer));
    if (++total <= limit) return;
    for (const [other, sockets] of clients) if (sockets.size > most.size) [client, most] = [other, sockets];
    const dropped = [...most].at(-1) ?? socket;
    server.emit('drop', { remoteAddress: dropped.remoteAddress });
    forget(dropped, client);
    dropped.destroy();
  });
}
