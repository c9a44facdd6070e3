import { ruleSetsOf, type RuleOutline, type RuleSet } from '#lib/trust';
import { SHAPE, type LoadedSettings } from '../load-settings.js';
import type { PartyDraft } from '../parties/list-parties.js';
import { PARTY_SHAPE } from '../parties/party-compiler.js';
import { filesIn } from '../read-values.js';
import type { Settings } from '../schema.js';
import type { Shape } from '../shape.js';
import { withoutSecrets } from '../location.js';
import { writtenTrustOf } from './endpoint-trust.js';
import type { FileAccess } from './files.js';
import type { Snapshot } from './snapshot.js';

const MAX_LISTED = 100;

function sentence(start: string, items: readonly string[]): string[] {
  const more = items.length > MAX_LISTED ? ` and ${items.length - MAX_LISTED} more` : '';
  return items.length > 0 ? [`${start}: ${items.slice(0, MAX_LISTED).join(', ')}${more}.`] : [];
}

/** The settings whose value differs, or one of whose files does. */
function changedNames(
  names: readonly string[],
  shape: Shape,
  ...versions: (readonly [object, FileAccess])[]
): string[] {
  return names.filter((name) => {
    const [before, after] = versions.map(([values, { files }]) => {
      const value = (values as Record<string, unknown>)[name];
      return JSON.stringify([value, filesIn(value, shape.properties?.[name]).map((file) => files.digest(file))]);
    });
    return before !== after;
  });
}

function addressOf({ written }: PartyDraft): string {
  return (
    written.audience ?? written.identifiers?.[0] ?? written.audiencePattern ?? withoutSecrets(written.metadata ?? '')
  );
}

function labelOf(draft: PartyDraft): string {
  return draft.written.name ? `"${draft.written.name}" at ${addressOf(draft)}` : `"${addressOf(draft)}"`;
}

function partyChanges(old: readonly PartyDraft[], fresh: readonly PartyDraft[]): string[] {
  const byAddress = (drafts: readonly PartyDraft[]): Map<string, PartyDraft> =>
    new Map(drafts.filter(({ whyClosed }) => !whyClosed).map((it) => [addressOf(it), it]));
  const [before, after] = [byAddress(old), byAddress(fresh)];
  const onlyIn = (one: typeof before, other: typeof before): string[] =>
    [...one].flatMap(([address, draft]) => (other.has(address) ? [] : labelOf(draft)));
  const changed = [...after].flatMap(([address, draft]) => {
    const earlier = before.get(address);
    if (!earlier || earlier.own === draft.own) return [];
    const names = changedNames(
      Object.keys({ ...earlier.written, ...draft.written }),
      PARTY_SHAPE,
      [earlier.written, earlier],
      [draft.written, draft],
    );
    return names.length > 0
      ? `${labelOf(draft)} (${names.map((it) => (it in draft.written ? it : `${it} removed`)).join(', ')})`
      : [];
  });
  // Among patterns, the first match wins.
  const orderOf = (one: typeof before, other: typeof before): string =>
    String(
      [...one].flatMap(([address, { file }]) =>
        other.has(address) && !file && !other.get(address)?.file ? address : [],
      ),
    );
  return [
    ...sentence('Parties added', onlyIn(after, before)),
    ...sentence('Parties changed', changed),
    ...sentence('Parties removed', onlyIn(before, after)),
    ...(orderOf(before, after) === orderOf(after, before) ? [] : ['The parties have another order.']),
  ];
}

function ruleChanges({ file, outline: after }: RuleSet, before: readonly RuleOutline[]): string[] {
  const onlyIn = (one: readonly RuleOutline[], other: readonly RuleOutline[]): RuleOutline[] => {
    const digests = new Set(other.map(({ digest }) => digest));
    return one.filter(({ digest }) => !digests.has(digest));
  };
  const [added, removed] = [onlyIn(after, before), onlyIn(before, after)];
  const isSame = (one: RuleOutline, other: RuleOutline): boolean =>
    one.name === other.name && (one.name !== undefined || one.line === other.line);
  const hasTwin =
    (others: readonly RuleOutline[]) =>
    (rule: RuleOutline): boolean =>
      others.some((it) => isSame(it, rule));
  const labels = (rules: readonly RuleOutline[]): string[] =>
    rules.map(({ name, line }) => (name ? `"${name}" (line ${line})` : `line ${line}`));
  const sentences = [
    ...sentence(`Rules added in ${file}`, labels(added.filter((it) => !hasTwin(removed)(it)))),
    ...sentence(`Rules changed in ${file}`, labels(added.filter(hasTwin(removed)))),
    ...sentence(`Rules removed from ${file}`, labels(removed.filter((it) => !hasTwin(added)(it)))),
  ];
  const isReordered = String(before.map(({ digest }) => digest)) !== String(after.map(({ digest }) => digest));
  return sentences.length === 0 && isReordered ? [`The rules in ${file} have another order.`] : sentences;
}

/** Sentences that say what a reload has added, changed and removed. They quote no value but names and addresses. */
export function changesBetween(old: Snapshot, fresh: Snapshot, names: readonly (keyof Settings)[]): string[] {
  const known = new Set(ruleSetsOf(old.state));
  const before = new Map([...known].map((rules) => [rules.file, rules]));
  const rules = ruleSetsOf(fresh.state).flatMap((it) => {
    const earlier = before.get(it.file);
    return earlier && !known.has(it) ? ruleChanges(it, earlier.outline) : [];
  });
  const versionOf = ({ loaded }: Snapshot): readonly [object, LoadedSettings] => [
    { ...loaded.settings, endpoints: loaded.settings.endpoints.map(writtenTrustOf) },
    loaded,
  ];
  const others = changedNames(
    [...names.filter((name) => !name.startsWith('relyingParties')), 'endpoints'],
    SHAPE,
    versionOf(old),
    versionOf(fresh),
  );
  return [
    ...partyChanges(old.parties, fresh.parties),
    ...[...new Set(rules)].slice(0, MAX_LISTED),
    ...sentence('Other settings changed', others),
  ];
}
