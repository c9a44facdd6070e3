import { client, createRealm, type Realm } from './realm.js';
import { Xml } from './reply.js';
import { Visitor } from './sign-in.js';
import type { Sts } from './sts.js';

/** A second realm, which becomes an identity provider of the first. */
export async function addPartner(realm: Realm, alias: string, users: object[]) {
  const partner = await createRealm({ users, clients: [client('broker', { redirectUris: ['*'] })] });
  const endpoint = (name: string) => `${partner.url}/protocol/openid-connect/${name}`;
  await realm.admin('POST', '/identity-provider/instances', {
    alias,
    providerId: 'oidc',
    trustEmail: true,
    config: {
      authorizationUrl: endpoint('auth'),
      tokenUrl: endpoint('token'),
      clientId: 'broker',
      clientSecret: 'broker-secret',
      clientAuthMethod: 'client_secret_post',
    },
  });
  return partner;
}

/** Signs in by WS-Federation, with cookies that each realm has for itself. Returns the token, or why there is none. */
export async function signIn(
  sts: Sts,
  party: string,
  username: string,
  { password = `${username}-password`, whr = '' } = {},
) {
  const visitors = new Map<string | undefined, Visitor>();
  function get(url: string, form?: Record<string, string>) {
    const realm = /\/realms\/[^/]+/.exec(url)?.[0];
    visitors.set(realm, visitors.get(realm) ?? new Visitor());
    return visitors.get(realm)!.get(url, form);
  }
  let page = await get(
    `${sts.url}/adfs/ls/?${new URLSearchParams({ wa: 'wsignin1.0', wtrealm: party, ...(whr && { whr }) })}`,
  );
  for (let hasTyped = false; page.location || (!hasTyped && page.text.includes('name="password"'));) {
    hasTyped ||= !page.location;
    page = await (page.location ? get(page.location) : get(page.action, { username, password }));
  }
  if (!page.fields.wresult)
    return { cause: page.headers['x-request-id'] ? (await sts.logOf(page)).cause : 'refused by Keycloak' };
  const { subject, claims } = new Xml(page.fields.wresult);
  return { subject, claims };
}
