import { valuesOf, type AdminRead, type Profile } from './admin-reads.js';

/** Keycloak's words for a right password of an account that has something left to do. */
export const NOT_SET_UP = 'Account is not fully set up';

export interface Gap {
  readonly problem: string;
  readonly cure: string;
}

/** As the console labels them. */
const LABELS = new Map([
  ['email', 'Email'],
  ['firstName', 'First name'],
  ['lastName', 'Last name'],
]);

/** The fields that the required action Verify Profile demands of every user. */
export const REQUIRED_FIELDS: AdminRead<readonly string[]> = {
  name: 'required fields',
  right: 'view-users',
  async run(api) {
    const [{ attributes = [] }, actions] = await Promise.all([
      api.users.getProfile(),
      api.authenticationManagement.getRequiredActions(),
    ]);
    if (!actions.some(({ alias, enabled }) => alias === 'VERIFY_PROFILE' && enabled)) return [];
    return attributes.flatMap(({ name, required, selector, permissions }) => {
      const ofUsers = required && (!required.roles?.length || required.roles.includes('user'));
      const isByScope = required?.scopes?.length || selector?.scopes?.length;
      return name && ofUsers && !isByScope && permissions?.edit?.includes('user') ? name : [];
    });
  },
};

function gapOfAction(action: string): Gap {
  const removal = `remove ${action} from Required user actions`;
  if (action === 'UPDATE_PASSWORD')
    return { problem: 'the password is temporary', cure: 'under Credentials, reset the password with Temporary off' };
  // Keycloak adds this action again while the address is unverified, and keeps it once the address is verified.
  if (action === 'VERIFY_EMAIL')
    return {
      problem: 'the address awaits verification',
      cure: `under Details, switch on Email verified, and ${removal}`,
    };
  return { problem: `the required action ${action} is pending`, cure: `under Details, ${removal}` };
}

/** What keeps an account from a password grant, as far as its record shows. Keycloak demands no field that is locked. */
export function gapsOf(user: Profile, requiredFields: readonly string[]): Gap[] {
  const empty = requiredFields
    .filter((field) => !user.readOnly?.includes(field) && valuesOf(user, field).every((value) => value.trim() === ''))
    .map((field) => LABELS.get(field) ?? field)
    .join(', ');
  return [
    ...(user.requiredActions ?? []).map(gapOfAction),
    ...(empty ? [{ problem: `the account lacks ${empty}`, cure: `under Details, fill in ${empty}` }] : []),
  ];
}

export function cureOf(gaps: readonly Gap[]): string {
  const cures = [...new Set(gaps.map(({ cure }) => cure))].join('; ');
  return `In Keycloak's console, open the user: ${cures}.`;
}
