import { deflateRawSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { createRealm, noKeycloak } from '../support/realm.js';
import { Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { canonical } from '../support/secured.js';
import { startSts } from '../support/sts.js';

const CONSUMER = 'https://payroll.example.org/acs';

/** Signs in as a browser would, and returns the assertion that Keycloak posts to the service. */
async function assertionFrom(realmUrl: string) {
  const request = `<p:AuthnRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1" Version="2.0" IssueInstant="${r.inSeconds(0)}" AssertionConsumerServiceURL="${CONSUMER}"><Issuer xmlns="${r.SAML2}">${r.PAYROLL}</Issuer></p:AuthnRequest>`;
  const page = await fetch(
    `${realmUrl}/protocol/saml?${new URLSearchParams({ SAMLRequest: deflateRawSync(request).toString('base64') })}`,
  );
  const cookie = page.headers
    .getSetCookie()
    .map((line) => line.split(';')[0])
    .join('; ');
  const action = /action="([^"]+)"/.exec(await page.text())![1].replaceAll('&amp;', '&');
  const answer = await fetch(action, {
    method: 'POST',
    headers: { cookie },
    body: new URLSearchParams({ username: 'alice', password: 'alice-password' }),
  });
  const response = Buffer.from(
    /name="SAMLResponse" value="([^"]+)"/.exec(await answer.text())![1],
    'base64',
  ).toString();
  return canonical(new Xml(response).one('Assertion').toString());
}

test.skipIf(noKeycloak)(
  "an assertion from Keycloak's own SAML endpoint validates once its metadata is trusted",
  async () => {
    const attributes = {
      'saml.assertion.signature': 'true',
      'saml.client.signature': 'false',
      'saml.force.post.binding': 'true',
    };
    const realm = await createRealm({
      clients: [{ clientId: r.PAYROLL, protocol: 'saml', redirectUris: [CONSUMER], attributes }],
    });
    const sts = await startSts();
    const request = r.validate(await assertionFrom(realm.url), r.appliesTo());
    expect((await sts.soap(request)).reason).toContain('not among trust.issuers');
    await sts.reload(
      { trust: { issuers: [{ metadata: 'keycloak.xml' }] } },
      { 'keycloak.xml': await (await fetch(`${realm.url}/protocol/saml/descriptor`)).text() },
    );
    expect((await sts.soap(request)).reason).toBe('The token is valid.');
  },
);
