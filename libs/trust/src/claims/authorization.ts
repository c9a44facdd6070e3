import { StsError } from '../model/errors.js';
import { DENY, PERMIT, type RuleClaim } from '../model/rules.js';
import { METHOD_CLAIM, METHOD_REFERENCES } from './rule-inputs.js';

/** A browser answers this by another login. Any other client is refused. */
export class SecondFactorNeeded extends StsError {
  constructor(cause: string) {
    super('Forbidden', 'The relying party needs a login with several factors.', cause);
  }
}

/** Like a deny, the demand for a second factor counts if it could be issued. */
export function checkSecondFactor(issued: readonly RuleClaim[]): void {
  const demand = issued.find(
    ({ type, isOpen }) => isOpen || [METHOD_CLAIM, METHOD_REFERENCES].includes(type.toLowerCase()),
  );
  if (demand) throw new SecondFactorNeeded(`the login lacks the several factors that ${demand.origin} demands`);
}

/**
 * The one rule of authorization: the verdict must be "permit" whatever the user-editable and the unknown values were.
 * So a deny counts if it could be issued, and a permit only if it must be. Returns why access is refused.
 */
export function refusalAmong(issued: readonly RuleClaim[]): string | undefined {
  const reasonOf = ({ decidedBy, presence, provenance }: RuleClaim): string =>
    (decidedBy ?? presence ?? provenance).reason;
  const denials = issued.filter(({ type, isOpen }) => isOpen || type.toLowerCase() === DENY);
  const actual = denials.find(({ isHypothetical, isOpen }) => !isHypothetical && !isOpen);
  if (actual) return `denied by ${actual.origin}`;
  if (denials[0]) return `may be denied by ${denials[0].origin}, because ${reasonOf(denials[0])}`;

  const permits = issued.filter(({ type, isHypothetical }) => type === PERMIT && !isHypothetical);
  if (permits.some(({ decidedBy, presence }) => !decidedBy && !presence)) return undefined;
  return permits[0]
    ? `the permit of ${permits[0].origin} does not count, because ${reasonOf(permits[0])}`
    : 'no authorization rule permits this user';
}
