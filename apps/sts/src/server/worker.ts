import cluster from 'node:cluster';
import { SettingsLoader, type SettingsInForce } from '#lib/settings';
import { configure } from '../sts.module.js';
import { listen, type Listening } from './serve.js';
import { onSignals } from './signals.js';

/** A worker sends one without settings when it is ready for them. */
export interface SettingsMessage {
  readonly kind: 'settings';
  readonly inForce?: SettingsInForce;
}

async function start(inForce: SettingsInForce): Promise<Listening> {
  return listen(await configure(await SettingsLoader.forWorker(inForce), { readsSettings: false, serves: true }));
}

/** Serves with the settings that its primary sends. Resolves with their first version once it listens. */
export function runWorker(): Promise<SettingsInForce> {
  let listening: Promise<Listening> | undefined;
  const stop = async (): Promise<void> => {
    await (await listening)?.close();
    cluster.worker?.disconnect();
  };
  async function follow({ lifecycle, log }: Listening, inForce: SettingsInForce): Promise<void> {
    await lifecycle.follow(inForce).catch(({ message }: Error) => {
      log.warn(`A worker cannot take the new settings, and ends so that another can. ${message}`);
      return stop();
    });
  }
  onSignals(() => undefined, stop);
  return new Promise((resolve, reject) => {
    process.on('message', ({ kind, inForce }: SettingsMessage) => {
      if (kind !== 'settings' || !inForce) return;
      if (listening) listening.then((it) => follow(it, inForce)).catch(reject);
      else (listening = start(inForce)).then(() => resolve(inForce), reject);
    });
    process.send?.({ kind: 'settings' } satisfies SettingsMessage);
  });
}
