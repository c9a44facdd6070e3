import { execFileSync } from 'node:child_process';
import { freePort, ServerProcess } from '../../tools/servers/server-process.js';
import type { Realm } from './realm.js';
import { folderWith } from './sts.js';

export const BASE = 'dc=corp,dc=example';

/** A real OpenLDAP on loopback. Its schema has Active Directory's objectGUID besides. */
export async function startLdap(entries: string) {
  const folder = folderWith();
  const configuration = `${['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
modulepath /usr/lib/ldap
moduleload back_mdb
database mdb
suffix ${BASE}
rootdn cn=admin,${BASE}
rootpw password
directory ${folder}
`;
  const units = ['people', 'groups'].map(
    (name) => `dn: ou=${name},${BASE}\nobjectClass: organizationalUnit\nou: ${name}\n\n`,
  );
  folderWith({ 'slapd.conf': configuration }, folder);
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  execFileSync('slapadd', ['-f', 'slapd.conf'], {
    cwd: folder,
    env,
    input: `dn: ${BASE}\nobjectClass: domain\ndc: corp\n\n${units.join('')}${entries}`,
  });
  const url = `ldap://127.0.0.1:${await freePort()}`;
  const server = new ServerProcess('slapd', ['-f', 'slapd.conf', '-h', url, '-d', 'none'], { cwd: folder, env });
  await server.until(() => server.output.includes('slapd starting'), 20);

  /** Federates it into a realm, read-only, with its groups. */
  async function federate(realm: Realm) {
    const add = (component: object, config: Record<string, string>) =>
      realm.admin('POST', '/components', {
        ...component,
        config: Object.fromEntries(Object.entries(config).map(([name, value]) => [name, [value]])),
      });
    await add(
      { name: 'corp', providerId: 'ldap', providerType: 'org.keycloak.storage.UserStorageProvider' },
      {
        vendor: 'other',
        editMode: 'READ_ONLY',
        connectionUrl: url,
        usersDn: `ou=people,${BASE}`,
        bindDn: `cn=admin,${BASE}`,
        bindCredential: 'password',
        usernameLDAPAttribute: 'uid',
        rdnLDAPAttribute: 'uid',
        uuidLDAPAttribute: 'objectGUID',
        userObjectClasses: 'inetOrgPerson',
      },
    );
    const [{ id: parentId }] = await realm.admin('GET', '/components?name=corp');
    const mapper = (name: string, providerId: string) => ({
      name,
      providerId,
      parentId,
      providerType: 'org.keycloak.storage.ldap.mappers.LDAPStorageMapper',
    });
    await add(mapper('number', 'user-attribute-ldap-mapper'), {
      'ldap.attribute': 'employeeNumber',
      'user.model.attribute': 'employeeNumber',
      'read.only': 'true',
    });
    await add(mapper('groups', 'group-ldap-mapper'), {
      'groups.dn': `ou=groups,${BASE}`,
      mode: 'READ_ONLY',
      'group.name.ldap.attribute': 'cn',
      'group.object.classes': 'groupOfNames',
      'membership.ldap.attribute': 'member',
      'membership.attribute.type': 'DN',
      'preserve.group.inheritance': 'true',
      'user.roles.retrieve.strategy': 'LOAD_GROUPS_BY_MEMBER_ATTRIBUTE',
    });
    const [{ id }] = await realm.admin('GET', '/components?name=groups');
    await realm.admin('POST', `/user-storage/${parentId}/mappers/${id}/sync?direction=fedToKeycloak`);
  }
  const setPassword = (name: string, password: string) =>
    execFileSync('ldappasswd', [
      '-x',
      '-H',
      url,
      '-D',
      `cn=admin,${BASE}`,
      '-w',
      'password',
      '-s',
      password,
      `uid=${name},ou=people,${BASE}`,
    ]);
  const settings = { url, bindDn: `cn=admin,${BASE}`, bindPassword: 'password', baseDn: BASE };
  return { federate, setPassword, settings, stop: () => server.stop('SIGKILL') };
}
