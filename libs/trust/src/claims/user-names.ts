import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { ClaimUnreadable } from '../model/claims.js';
import { StsError } from '../model/errors.js';
import { isSameAccount, type Principal } from '../model/identity.js';
import { mayName } from '../model/provenance.js';
import { foldCase } from '../model/user-name.js';
import { Claims } from './claims.js';

const NAME_SOURCES = ['username', 'email', 'upn'];

/** Tells whether a name that somebody has typed stands for a known user. */
@Injectable()
export class UserNames {
  constructor(
    private readonly accounts: Accounts,
    private readonly claims: Claims,
  ) {}

  /** Another account that goes by the name wins. An address that the user could have chosen does not count. */
  async isOf(principal: Principal, name: string): Promise<boolean> {
    try {
      const meant = await this.accounts.meantBy(name);
      if (meant && !isSameAccount(meant, principal)) return false;
      if (meant && !name.includes('@')) return true;
      for (const source of NAME_SOURCES) {
        const facts = await this.claims.facts({ principal, claim: { name: source, uri: '', source }, fresh: false });
        const proven = facts.filter((it) => !it.isPossible && mayName(it.provenance));
        if (proven.some(({ value }) => value !== undefined && foldCase(value) === foldCase(name))) return true;
      }
      return false;
    } catch (error) {
      if (error instanceof ClaimUnreadable || (error instanceof StsError && error.code === 'RequestFailed'))
        return false;
      throw error;
    }
  }
}
