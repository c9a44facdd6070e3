import { AD_AUTHORITY, NAME_CLAIM, WINDOWS_ACCOUNT_NAME } from '#lib/trust';
import { constantOf, typeSelectedBy, valuesSelectedBy, type Condition, type Rule } from './syntax.js';
import { domainsIn, groupTypesIn, valueTests } from './tested-values.js';

/** A name by which a rule may refuse. DOMAIN\* stands for a pattern that names a domain. */
export interface DeniedName {
  readonly written: string;
  readonly type: string;
  /** For a group, the attribute that it is read from. Absent for an account. */
  readonly attribute?: string;
  readonly ignoresCase: boolean;
  /** The condition takes only claims of AD AUTHORITY. */
  readonly isOwn: boolean;
}

const issuerOf = ({ tests }: Condition): string | undefined =>
  constantOf(tests.find(({ field, operator }) => field.name === 'issuer' && operator === '==')?.operand);

/** The groups and the Windows accounts that these conditions name. */
export function deniedNames(rules: readonly Rule[], conditions: readonly Condition[]): DeniedName[] {
  const groupTypes = groupTypesIn(rules);
  return conditions.flatMap((condition) => {
    const [type, issuer] = [typeSelectedBy(condition), issuerOf(condition)];
    const attribute = groupTypes.get(type);
    const isAccount =
      (type === WINDOWS_ACCOUNT_NAME || type === NAME_CLAIM) && (issuer ?? AD_AUTHORITY) === AD_AUTHORITY;
    if (type === undefined || (attribute === undefined && !isAccount)) return [];
    return valueTests(condition).flatMap((test) => {
      const hasFlag = test.operator === '=~' && /\(\?i[):]/.test(constantOf(test.operand) ?? '');
      return (valuesSelectedBy(test) ?? domainsIn({ ...condition, tests: [test] })).map((written) => ({
        written,
        type,
        attribute,
        ignoresCase: hasFlag || attribute === undefined,
        isOwn: issuer === AD_AUTHORITY,
      }));
    });
  });
}
