import { GROUP_SID } from '#lib/trust';
import { constantOf, typeSelectedBy, valuesSelectedBy, type Condition, type Rule } from './syntax.js';

export const valueTests = ({ tests }: Condition): Condition['tests'] =>
  tests.filter(({ field }) => field.name === 'value');

function sidsIn(condition: Condition): string[] {
  return valueTests(condition).flatMap(
    ({ operand }) =>
      (constantOf(operand) ?? '')
        .replaceAll('\\-', '-')
        .toUpperCase()
        .match(/S-1(-\d+)+(?![\d.[\\-])/g) ?? [],
  );
}

/** The domains that a condition's patterns name, as DOMAIN\* or S-1-5-21-1-2-3-*. */
export function domainsIn(condition: Condition): string[] {
  return valueTests(condition)
    .filter((test) => test.operator === '=~' && !valuesSelectedBy(test))
    .flatMap(({ operand }) => {
      const text = (constantOf(operand) ?? '').replace(/\\([-.])/g, '$1');
      const sids = text.toUpperCase().match(/S-1-5-21(-\d+){3}-/g) ?? [];
      const prefixes = [...text.matchAll(/(?<=^|[\^(|):])([\w.-]+)(?=\\\\|(\|[\w.-]+)*\)\\\\)/g)];
      return [...sids, ...prefixes.map(([, name]) => `${name}\\`)].map((it) => `${it}*`);
    });
}

/** The types under which these rules hold groups, each with the attribute that it was read from. */
export function groupTypesIn(rules: readonly Rule[]): Map<string | undefined, string> {
  const types = new Map<string | undefined, string>([[GROUP_SID, 'tokenGroups(SID)']]);
  for (const { action } of rules) {
    if (action.kind !== 'store') continue;
    for (const [index, attribute] of (constantOf(action.query)?.split(';')[1] ?? '').split(',').entries())
      if (/^\s*(tokenGroups|memberOf)/i.test(attribute)) types.set(constantOf(action.types[index]), attribute.trim());
  }
  return types;
}

/** The whole SIDs that the rules name, with * if one of these conditions tests SIDs in another way. */
export function testedSids(rules: readonly Rule[], conditions: readonly Condition[]): string[] {
  const types = groupTypesIn(rules);
  const byPattern = (condition: Condition): boolean =>
    /\(SID\)/i.test(types.get(typeSelectedBy(condition)) ?? '') &&
    (sidsIn(condition).length === 0 || valueTests(condition).some(({ operator }) => operator.startsWith('!')));
  return [
    ...new Set([
      ...rules.flatMap((rule) => rule.conditions.flatMap(sidsIn)),
      ...(conditions.some(byPattern) ? ['*'] : []),
      ...conditions.filter(byPattern).flatMap(domainsIn),
    ]),
  ];
}

/** The groups that the conditions name, with * if one tests groups by a pattern. */
export function testedGroups(rules: readonly Rule[], conditions: readonly Condition[]): string[] {
  const types = groupTypesIn(rules);
  const named = conditions
    .filter((condition) => types.has(typeSelectedBy(condition)))
    .flatMap((condition) => [
      ...valueTests(condition).flatMap((test) => valuesSelectedBy(test) ?? '*'),
      ...domainsIn(condition),
    ]);
  return [...new Set(named)];
}

/** The names that these conditions test for in a form that their query of tokenGroups never gives. */
export function misformedGroups(rules: readonly Rule[], conditions: readonly Condition[]): string[] {
  const types = groupTypesIn(rules);
  return conditions.flatMap((condition) => {
    const [isNames, isQualified] =
      /^tokenGroups(\(\w*DomainQualifiedName\))?$/i.exec(types.get(typeSelectedBy(condition)) ?? '') ?? [];
    const names = isNames ? valueTests(condition).flatMap((test) => valuesSelectedBy(test) ?? []) : [];
    return names.filter((name) => name.includes('\\') !== Boolean(isQualified));
  });
}
