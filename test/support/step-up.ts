import type { Realm } from './realm.js';

export const SEVERAL = 'http://schemas.microsoft.com/claims/multipleauthn';

/**
 * The step-up flow of Keycloak's server guide: a password gives level 1, and a one-time code level 2.
 * With `ifConfigured`, the code is skipped for a user who has none.
 */
export async function addStepUpFlow(realm: Realm, { ifConfigured = false } = {}) {
  const flows = '/authentication/flows';
  async function add(parent: string, kind: string, body: object, requirement: string, config?: object) {
    await realm.admin('POST', `${flows}/${parent}/executions/${kind}`, body);
    const step = (await realm.admin('GET', `${flows}/${parent}/executions`)).findLast(({ level }: any) => level === 0);
    await realm.admin('PUT', `${flows}/${parent}/executions`, { ...step, requirement });
    if (config) await realm.admin('POST', `/authentication/executions/${step.id}/config`, { alias: step.id, config });
  }
  const step = (parent: string, provider: string, config?: object, requirement = 'REQUIRED') =>
    add(parent, 'execution', { provider }, requirement, config);
  const flow = (parent: string, alias: string, requirement: string) =>
    add(parent, 'flow', { alias, type: 'basic-flow' }, requirement);
  const label = (value: string) => ({ 'default.reference.value': value, 'default.reference.maxAge': '86400' });
  const level = (value: string) => ({ 'loa-condition-level': value, 'loa-max-age': '36000' });

  await realm.admin('POST', flows, { alias: 'levels', providerId: 'basic-flow', topLevel: true });
  await step('levels', 'auth-cookie', undefined, 'ALTERNATIVE');
  await flow('levels', 'factors', 'ALTERNATIVE');
  await flow('factors', 'first', 'CONDITIONAL');
  await step('first', 'conditional-level-of-authentication', level('1'));
  await step('first', 'auth-username-password-form', label('pwd'));
  await flow('factors', 'second', 'CONDITIONAL');
  await step('second', 'conditional-level-of-authentication', level('2'));
  if (ifConfigured) await step('second', 'conditional-user-configured');
  await step('second', 'auth-otp-form', label('otp'));
  await realm.admin('PUT', '', {
    browserFlow: 'levels',
    attributes: { ...(await realm.admin('GET', '')).attributes, 'acr.loa.map': JSON.stringify({ [SEVERAL]: 2 }) },
  });
}
