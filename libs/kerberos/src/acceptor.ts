import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { excerpt, InvalidToken, unavailable } from '#lib/trust';
import { readKeytab, type KeytabEntry } from './keytab.js';

export interface KerberosSettings {
  readonly keytab: string;
  readonly realms: readonly string[];
  readonly services?: readonly string[];
}

/** As much of the optional package `kerberos` as is used. */
interface Gssapi {
  initializeServer(service: ''): Promise<{
    step(token: string): Promise<unknown>;
    readonly username: string;
    readonly targetName: string;
    readonly response: string | null;
  }>;
}

function loadGssapi(): Gssapi {
  try {
    return createRequire(import.meta.url)('kerberos') as Gssapi;
  } catch {
    throw new Error(
      "the optional package kerberos is not built. Install a C++ compiler and Kerberos's headers (libkrb5-dev), then install again or run: npm rebuild kerberos",
    );
  }
}

const withoutRealm = (principal: string): string => principal.replace(/@[^@]*$/, '').toLowerCase();

/** The system's GSSAPI with our keytab. The file is read for each ticket, so a new key needs no restart. */
export class Acceptor {
  private readonly gssapi = loadGssapi();

  constructor(
    readonly settings: KerberosSettings,
    private readonly host: string,
  ) {
    this.ownEntries();
    process.env.KRB5_KTNAME = `FILE:${settings.keytab}`;
    // The store refuses replays, across instances. GSSAPI's own cache would need a writable disk.
    process.env.KRB5RCACHETYPE ??= 'none';
  }

  /** The keys that tickets for us are under: those of the listed services, else of our host, else of every HTTP service. */
  ownEntries(entries: readonly KeytabEntry[] = readKeytab(readFileSync(this.settings.keytab))): KeytabEntry[] {
    const { services } = this.settings;
    const wanted = (services ?? [`HTTP/${this.host}`]).map(withoutRealm);
    const named = entries.filter(({ service }) => wanted.includes(service.toLowerCase()));
    const own = named.length > 0 || services ? named : entries.filter(({ service }) => /^http\//i.test(service));
    if (own.length > 0) return own;
    const held = [...new Set(entries.map(({ service }) => service))].join(', ') || 'none';
    throw new Error(`it has no key for ${services?.join(' or ') ?? `HTTP/${this.host}`} (it has: ${held})`);
  }

  /** Returns the client's principal, and our own proof for it. */
  async accept(token: Buffer, statedService: string): Promise<{ readonly client: string; readonly proof?: string }> {
    const { entries, own } = this.keys();
    const wrongService = (name: string): InvalidToken =>
      new InvalidToken(
        `the ticket is for the service ${excerpt(name, 200)}, not for ${[...new Set(own.map(({ service }) => service))].join(' or ')} (kerberos.services)`,
      );
    if (!own.some(({ service }) => service.toLowerCase() === statedService.toLowerCase()))
      throw wrongService(statedService);
    const context = await this.gssapi.initializeServer('');
    await context.step(token.toString('base64')).catch(({ message }: Error) => {
      const hint = /skew|not yet valid|expired/i.test(message)
        ? `. Set the clocks: this one says ${new Date().toISOString()}`
        : '';
      throw new InvalidToken(`GSSAPI refuses the ticket: ${excerpt(message)}${hint}`);
    });
    // GSSAPI names the first entry whose key fits, and in Active Directory all names of an account have one key.
    const fitting = entries.filter(({ service }) => service.toLowerCase() === withoutRealm(context.targetName));
    if (!fitting.some(({ key }) => own.some((entry) => entry.key.equals(key)))) throw wrongService(context.targetName);
    return { client: context.username, proof: context.response ?? undefined };
  }

  private keys(): { entries: KeytabEntry[]; own: KeytabEntry[] } {
    try {
      const entries = readKeytab(readFileSync(this.settings.keytab));
      return { entries, own: this.ownEntries(entries) };
    } catch (error) {
      throw unavailable(`kerberos.keytab cannot be used: ${(error as Error).message}`);
    }
  }
}
