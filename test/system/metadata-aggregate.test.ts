import { expect, test } from 'vitest';
import { consumer, entity, group, key, role, signed, site, template } from '../support/metadata.js';
import { identity } from '../support/pki.js';
import { redirectQuery, responseIn, samlRequest } from '../support/saml-sso.js';
import { realmForBrowsers, Visitor } from '../support/sign-in.js';
import { BIN, startSts } from '../support/sts.js';

test('parties from a signed aggregate of 100 MB sign users in, with a heap that is smaller than it', async () => {
  const [realm, federation] = [await realmForBrowsers(), await identity('CN=federation')];
  const idOf = (index: number) => `https://sp${index}.example.org/shibboleth`;
  const organization = `<Organization>${'<OrganizationName xml:lang="cs">Příklad</OrganizationName>'.repeat(45)}</Organization>`;
  const keys = key('signing', federation) + key('encryption', federation);
  const members = Array.from({ length: 20_000 }, (_, index) =>
    entity(idOf(index), role(keys + consumer(`${idOf(index)}/acs`)) + organization),
  );
  const aggregate = signed(group(template() + members.join('\n')), federation);
  expect(Buffer.byteLength(aggregate)).toBeGreaterThan(100_000_000);
  const { url, requests } = await site(aggregate);
  // They lie far apart, so that each could keep another piece of the file in memory.
  const relyingParties = Array.from({ length: 1000 }, (_, index) => ({
    audience: idOf(index * 20 + 19),
    metadata: url,
    metadataCertificate: 'federation.crt',
  }));
  const sts = await startSts(
    { keycloak: realm.settings, relyingParties },
    {
      files: { 'federation.crt': federation.cert },
      command: [process.execPath, '--max-old-space-size=90', BIN, 'serve'],
    },
  );
  const page = await new Visitor().through(`${sts.url}/adfs/ls/?${redirectQuery(samlRequest(idOf(19_999)))}`);
  expect([page.action, responseIn(page).subject, requests.length]).toEqual([`${idOf(19_999)}/acs`, 'alice', 1]);
});
