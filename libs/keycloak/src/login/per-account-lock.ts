import { Injectable } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { Records, unavailable } from '#lib/trust';
import { KeycloakConnection } from '../client/connection.js';
import { KeycloakSettings } from '../keycloak-settings.js';

type Lines = Map<string, Promise<unknown>>;

async function inTurn<Result>(lines: Lines, account: string, run: () => Promise<Result>): Promise<Result> {
  const turn = (lines.get(account) ?? Promise.resolve()).then(run, run);
  lines.set(account, turn);
  try {
    return await turn;
  } finally {
    if (lines.get(account) === turn) lines.delete(account);
  }
}

/**
 * With brute-force protection on, Keycloak refuses a login while another of the same user is in flight
 * (keycloak/keycloak#48272). So an account's logins take turns: in this process, and through a shared store.
 */
@Injectable()
export class PerAccountLock {
  private readonly grants: Lines = new Map();

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly connection: KeycloakConnection,
    private readonly records: Records,
  ) {}

  /** Runs `grant` alone among the account's logins, and then `finish`. Both count as one of the concurrent logins. */
  take<Granted, Result>(
    account: string,
    grant: () => Promise<Granted>,
    finish: (granted: Granted) => Promise<Result>,
  ): Promise<Result> {
    return this.connection.logins.run(async () => finish(await this.alone(account, grant)), account);
  }

  /** Waits only for the account's other grants. The admin's grant uses this, because running logins wait for its token. */
  alone<Granted>(account: string, grant: () => Promise<Granted>): Promise<Granted> {
    return inTurn(this.grants, account, () => this.aloneAcrossInstances(account, grant));
  }

  private async aloneAcrossInstances<Granted>(account: string, grant: () => Promise<Granted>): Promise<Granted> {
    if (!this.records.shared) return grant();
    const timeout = this.settings.timeoutSeconds * 1000;
    const giveUpAt = performance.now() + timeout;
    // The lock outlasts discovery and grant together, so its holder never frees another's.
    while (!(await this.records.add('login', account, {}, Date.now() + 2 * timeout + 1000))) {
      if (performance.now() > giveUpAt) throw unavailable('another instance is logging this user in for too long');
      await sleep(5 + Math.random() * 15);
    }
    try {
      return await grant();
    } finally {
      await this.records.delete('login', account).catch(() => undefined);
    }
  }
}
