// The process that holds the vendor's module. If that hangs or crashes, the service only starts another.
import type { Answer, Order } from './messages.js';
import { TokenKey } from './token-key.js';

let key: TokenKey | undefined;

async function carryOut(order: Order): Promise<Buffer | undefined> {
  if (order.action === 'open') return void (key = new TokenKey(order.address));
  if (!key) throw new Error('the token is not open');
  return key[order.action](order.hash, order.data);
}

process.on('message', async ([id, order]: [number, Order]) => {
  const answer: Answer = await carryOut(order).then(
    (bytes) => ({ id, bytes }),
    ({ message }: Error) => ({ id, failure: message }),
  );
  process.send?.(answer, () => undefined);
});
// It ends with the service, which may still be finishing requests after such a signal.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => undefined);
process.on('disconnect', () => process.exit());
