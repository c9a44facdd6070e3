import type { PartyDraft } from '../parties/list-parties.js';
import { claimsOf, isUnknown, problemOfEntry } from '../parties/party-folder.js';
import { UserError } from '../user-error.js';
import type { Snapshot } from './snapshot.js';

const isBroad = ({ written }: PartyDraft): boolean => (written.audiencePattern ?? written.identifiers) !== undefined;

/** Whether a pattern or a prefix may now get an address that it did not get before. */
function mayWiden(old: Snapshot, fresh: Snapshot): boolean {
  const claims = (drafts: readonly PartyDraft[]): Set<string> =>
    new Set(drafts.flatMap(({ written }) => claimsOf(written)));
  const hasMore = (one: Set<string>, other: Set<string>): boolean => [...one].some((claim) => !other.has(claim));
  const broad = claims(fresh.parties.filter(isBroad));
  return (
    broad.size > 0 &&
    (hasMore(broad, claims(old.parties.filter(isBroad))) || hasMore(claims(old.parties), claims(fresh.parties)))
  );
}

/** Throws if the settings could admit more than the operator meant, as after a file was cut short. */
export function checkStaysClosed(fresh: Snapshot, old?: Snapshot): void {
  if (old?.state.parties.listed && !fresh.state.parties.listed)
    throw fresh.loaded.errorAt(
      [old.loaded.settings.relyingParties ? 'relyingParties' : 'relyingPartiesFolder'],
      'missing, so every audience would be served. If the file is whole and that is meant, restart the service',
    );
  if (old?.folder.length && fresh.loaded.settings.relyingPartiesFolder === undefined && mayWiden(old, fresh))
    throw fresh.loaded.errorAt(
      ['relyingPartiesFolder'],
      "missing, so a broader party could get its parties' addresses. If the file is whole and that is meant, restart the service",
    );
  const unknown = fresh.folder.filter(isUnknown);
  if (unknown.length > 0 && (!old || mayWiden(old, fresh))) throw new UserError(unknown.map(problemOfEntry).join('\n'));
}
