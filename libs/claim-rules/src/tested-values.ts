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

/** The types under which these rules hold groups, and for each whether it holds SIDs. */
function groupTypesIn(rules: readonly Rule[]): Map<string | undefined, boolean> {
  const types = new Map<string | undefined, boolean>([[GROUP_SID, true]]);
  for (const { action } of rules) {
    if (action.kind !== 'store') continue;
    for (const [index, attribute] of (constantOf(action.query)?.split(';')[1] ?? '').split(',').entries())
      if (/^\s*(tokenGroups|memberOf)/i.test(attribute))
        types.set(constantOf(action.types[index]), /\(SID\)/i.test(attribute));
  }
  return types;
}

/** The whole SIDs that the rules name, with * if one of these conditions tests SIDs in another way. */
export function testedSids(rules: readonly Rule[], conditions: readonly Condition[]): string[] {
  const types = groupTypesIn(rules);
  const byPattern = (condition: Condition): boolean =>
    types.get(typeSelectedBy(condition)) === true &&
    (sidsIn(condition).length === 0 || valueTests(condition).some(({ operator }) => operator.startsWith('!')));
  return [
    ...new Set([
      ...rules.flatMap((rule) => rule.conditions.flatMap(sidsIn)),
      ...(conditions.some(byPattern) ? ['*'] : []),
    ]),
  ];
}

/** The groups that the conditions name, with * if one tests groups by a pattern. */
export function testedGroups(rules: readonly Rule[], conditions: readonly Condition[]): string[] {
  const types = groupTypesIn(rules);
  const named = conditions
    .filter((condition) => types.has(typeSelectedBy(condition)))
    .flatMap((condition) => valueTests(condition).flatMap((test) => valuesSelectedBy(test) ?? '*'));
  return [...new Set(named)];
}
