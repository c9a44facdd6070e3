import { randomUUID } from 'node:crypto';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import { Keycloak } from '../../tools/servers/keycloak.js';
import { freePort } from '../../tools/servers/server-process.js';
import { filesOf, identity } from '../support/pki.js';
import { createRealm, user } from '../support/realm.js';
import { Reply, verifies } from '../support/reply.js';
import * as r from '../support/requests.js';
import { folderWith, startSts } from '../support/sts.js';
import { cycle, post, type Target } from './load.js';

export const MANY_USERS = Array.from({ length: 500 }, (_, index) => `user-${index}`);
export const USERS = MANY_USERS.slice(0, 64);
export const CONTENT = r.tokenType(r.SAML2) + r.keyType('Bearer') + r.appliesTo() + r.claims('role');
export const typed = (xml: string) =>
  xml.replace('<o:Password>', `<o:Password Type="${r.WSS}-username-token-profile-1.0#PasswordText">`);
export const replyOf = (text: string) => new Reply({ status: 200, headers: {}, text });

/** A real Keycloak with its own password hashing, and a way to start our STS on it with the log going to a file. */
export async function stage(names = USERS) {
  const keycloak = process.env.TEST_KEYCLOAK_URL ? undefined : await new Keycloak(await freePort(), false).start();
  const users = names.map((name) => user(name, { realmRoles: ['employee'] }));
  const realm = await createRealm(
    { users, rights: ['view-realm'], passwordPolicy: '', quickLoginCheckMilliSeconds: 1000 },
    keycloak?.url,
  );
  const key = await identity('CN=sts');
  function start(
    { keycloak: more, ...settings }: Record<string, any> = {},
    { files, ...options }: Record<string, any> = {},
  ) {
    const logFile = openSync(join(folderWith(), 'log'), 'w');
    const written = {
      signing: { key: 'sts.key', cert: 'sts.crt' },
      keycloak: { ...realm.settings, ...more },
      ...settings,
    };
    return startSts(written, { files: { ...filesOf('sts', key), ...files }, logFile, ...options });
  }
  return { realm, key, start, stop: () => keycloak?.stop() };
}

/** Each sampled token must be new, must have the role, and must verify (xml-crypto knows no ECDSA: pass no certificate). */
export function issuing(url: string, certificate: string | undefined, names = ['alice']): Target {
  const seen = new Set<string>();
  function check(body: string) {
    const { token, tokenId, claims } = replyOf(body);
    if (seen.has(tokenId) || !claims.role.includes('employee') || (certificate && !verifies(token, certificate)))
      throw new Error(`A bad token from ${url}: ${token}`);
    seen.add(tokenId);
  }
  return { url, check, next: cycle(names.map((name) => post(url, typed(r.issue(CONTENT, r.login(name)))))) };
}

export function withNonces(target: Target): Target {
  const template = post(target.url, typed(r.issue(CONTENT, r.login('alice', undefined, r.nonce('?'.repeat(36))))));
  const at = template.indexOf('<o:Nonce>') + '<o:Nonce>'.length;
  const next = () => {
    const request = Buffer.from(template);
    request.write(btoa(randomUUID()), at);
    return request;
  };
  return { ...target, next };
}
