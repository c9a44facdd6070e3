import { kindOfDelegate } from '#lib/accounts';
import { constantOf, parseRules, typeSelectedBy, typesMadeBy, type Rule } from '#lib/claim-rules';
import { AD_AUTHORITY, IDENTITY_CLAIMS, PERMIT, WINDOWS_ACCOUNT_NAME } from '#lib/trust';
import type { Findings } from './convert-rules.js';
import type { AdfsTrust } from './read-export.js';

function isForActiveDirectory({ field, operator, operand }: Rule['conditions'][number]['tests'][number]): boolean {
  const text = constantOf(operand) ?? '';
  const isOurs =
    operator === '=='
      ? text === AD_AUTHORITY
      : operator === '=~' && /^(\(\?i\))?\^(\(\?i\))?AD\\? AUTHORITY\$$/.test(text);
  return isOurs && (field.name === 'issuer' || field.name === 'originalIssuer');
}

/** The one account that a rule permits, if it is of that plain kind. */
function accountIn(rule: Rule): string | undefined {
  const [condition, another] = rule.conditions;
  const [test, more] = condition?.tests.filter(({ field }) => field.name === 'value') ?? [];
  const isPlain =
    condition &&
    !another &&
    !more &&
    (!condition.count || (condition.count.comparison === '>' && condition.count.number === 0));
  const isByName =
    condition && [WINDOWS_ACCOUNT_NAME, `${IDENTITY_CLAIMS}/name`].includes(typeSelectedBy(condition) ?? '');
  // A test of any other field may mean a partner's user of that name.
  const isOurs = condition?.tests.every((it) => it.field.name === 'type' || it === test || isForActiveDirectory(it));
  if (!isPlain || !isByName || !isOurs || !rule.issues || typesMadeBy(rule).join() !== PERMIT) return undefined;
  const operand = constantOf(test?.operand) ?? '';
  const literal = /^(?:\^\(\?i\)|\(\?i\)\^|\^)((?:[\w@ -]|\\\W)+)\$$/.exec(operand)?.[1]?.replace(/\\(\W)/g, '$1');
  const account = test?.operator === '==' ? operand : test?.operator === '=~' ? literal : undefined;
  // The domain stays, and decides when the STS runs. AD FS gives no name of its own users without one.
  return account && /^[^\\]+\\[^\\]+$/.test(account) && kindOfDelegate(account) === 'name' ? account : undefined;
}

/** The callers that delegation rules permit. Nothing unless every rule is understood: one of the others might deny. */
function delegatesIn(rules: string): string[] | undefined {
  try {
    const accounts = parseRules(rules, '').map(accountIn);
    return accounts.every((account) => account !== undefined) ? accounts : undefined;
  } catch {
    return undefined;
  }
}

/** The party's `delegation` setting. */
export function delegationOf(trust: AdfsTrust, { changes }: Findings): object {
  const listed = (kind: string, rules: string): string[] => {
    const callers = delegatesIn(rules);
    if (!callers)
      changes.push(
        `Its ${kind} rules are not understood, and permit nobody now. List the callers under delegation.callers.`,
      );
    return callers ?? [];
  };
  const [actAs, onBehalfOf] = [
    listed('delegation', trust.DelegationAuthorizationRules),
    listed('impersonation', trust.ImpersonationAuthorizationRules),
  ];
  const callers = actAs.filter((caller) => onBehalfOf.includes(caller));
  const only = (list: string[]): string[] | undefined =>
    list.length > callers.length ? list.filter((it) => !callers.includes(it)) : undefined;
  return { callers, actAsCallers: only(actAs), onBehalfOfCallers: only(onBehalfOf) };
}
