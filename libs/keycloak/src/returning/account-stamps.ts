import { Injectable } from '@nestjs/common';
import { hash } from 'node:crypto';
import { AuditLog } from '#lib/trust';
import { AdminApi } from '../admin-api.js';
import { PROFILE, type AdminRead, type Profile } from '../admin-reads.js';
import { unlessUnreadable } from '../doubts.js';
import { KeycloakSettings } from '../keycloak-settings.js';
import { readJson } from '../read-json.js';
import { realmTerms, type RealmTerms } from './realm-terms.js';

const DAY = 86_400_000;
const TERMS_MILLISECONDS = 1000;
// Our clock may lag behind Keycloak's.
const EXPIRY_MARGIN = 300_000;

interface Account {
  readonly profile: (Profile & { readonly requiredActions?: readonly string[] }) | undefined;
  readonly credentials: readonly { readonly id?: string; readonly type?: string; readonly createdDate?: number }[];
  readonly isLocked: boolean;
}

const ACCOUNT: AdminRead<Account> = {
  name: 'account',
  right: 'view-users',
  async run(api, id) {
    const profile = await PROFILE.run(api, id);
    if (!profile || profile.federationLink) return { profile, credentials: [], isLocked: false };
    const [credentials, lockOut] = await Promise.all([
      readJson<Account['credentials']>(api, 'users', encodeURIComponent(id), 'credentials'),
      readJson<{ disabled?: boolean }>(api, 'attack-detection/brute-force/users', encodeURIComponent(id)),
    ]);
    return { profile, credentials, isLocked: lockOut.disabled !== false };
  },
};

export interface Stamp {
  readonly value: string;
  readonly profile: Profile;
  readonly readAt: number;
}

/** While an account's stamp stays the same, a password that Keycloak accepted would be accepted again. */
@Injectable()
export class AccountStamps {
  private terms: { readonly readAt: number; readonly answer: Promise<RealmTerms> } | undefined;
  private reportedObstacle: string | undefined;

  constructor(
    private readonly settings: KeycloakSettings,
    private readonly api: AdminApi,
    private readonly log: AuditLog,
  ) {}

  /** Nothing if the account may not log in, or if only a grant can tell. */
  async of(userId: string): Promise<Stamp | undefined> {
    if (!this.terms || Date.now() - this.terms.readAt > TERMS_MILLISECONDS)
      this.terms = { readAt: Date.now(), answer: this.readTerms() };
    const { readAt, answer } = this.terms;
    const { digest, passwordDays, obstacle } = await answer;
    if (obstacle) return undefined;
    const {
      profile,
      credentials = [],
      isLocked,
    } = (await this.api.read(ACCOUNT, userId).catch(unlessUnreadable(undefined))) ?? {};
    if (!profile?.enabled || isLocked || profile.requiredActions?.length) return undefined;
    // A password that is kept in a directory is not among these.
    const setAt = credentials.find(({ type }) => type === 'password')?.createdDate;
    if (!setAt || Date.now() + EXPIRY_MARGIN > setAt + passwordDays * DAY) return undefined;
    const keys = credentials.map(({ id, type, createdDate }) => [id, type, createdDate]);
    return { value: hash('sha256', JSON.stringify([digest, profile, keys]), 'base64'), profile, readAt };
  }

  private async readTerms(): Promise<RealmTerms> {
    const terms = await this.api
      .read(realmTerms(this.settings.clientId), '')
      .catch(({ message }: Error): RealmTerms => ({
        digest: '',
        passwordDays: 0,
        obstacle: `the realm cannot be read (${message})`,
      }));
    if (terms.obstacle && terms.obstacle !== this.reportedObstacle)
      this.log.warn(`keycloak.rememberPasswordSeconds has no effect: ${terms.obstacle}.`);
    this.reportedObstacle = terms.obstacle;
    return terms;
  }
}
