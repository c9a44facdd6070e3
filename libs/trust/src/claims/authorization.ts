import { StsError, unavailable } from '../model/errors.js';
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
  const doubt = demand?.decidedBy ?? demand?.presence;
  if (demand)
    throw new SecondFactorNeeded(
      `the login lacks the several factors that ${demand.origin} ${doubt ? `may demand, because ${doubt.reason}` : 'demands'}`,
    );
}

function refusal(cause: string, { decidedBy, presence, provenance }: RuleClaim): StsError {
  const { reason, isOutage } = decidedBy ?? presence ?? provenance;
  return isOutage ? unavailable(`${cause}, because ${reason}`) : notAdmitted(`${cause}, because ${reason}`);
}

function notAdmitted(cause: string): StsError {
  return new StsError('Forbidden', "The relying party's authorization rules do not admit this user.", cause);
}

/**
 * The one rule of authorization: the verdict must be "permit" whatever the user-editable and the unknown values were.
 * So a deny counts if it could be issued, and a permit only if it must be.
 */
export function checkAuthorization(issued: readonly RuleClaim[]): void {
  const denials = issued.filter(({ type, isOpen }) => isOpen || type.toLowerCase() === DENY);
  const actual = denials.find(({ isHypothetical, isOpen }) => !isHypothetical && !isOpen);
  if (actual) throw notAdmitted(`denied by ${actual.origin}`);
  if (denials[0]) throw refusal(`may be denied by ${denials[0].origin}`, denials[0]);

  const permits = issued.filter(({ type }) => type === PERMIT);
  if (permits.some(({ isHypothetical, decidedBy, presence }) => !isHypothetical && !decidedBy && !presence)) return;
  const doubtful = permits.find(({ isHypothetical, decidedBy }) => !isHypothetical || decidedBy?.affectsIssuance);
  throw doubtful
    ? refusal(`the permit of ${doubtful.origin} does not count`, doubtful)
    : notAdmitted('no authorization rule permits this user');
}
