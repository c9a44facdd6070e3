// Rule sets of the kinds that relying parties' guides use, written for these tests.
export const CLAIMS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims';
export const MS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims';
export const LOGIN = `Type == "${MS}/windowsaccountname", Issuer == "AD AUTHORITY"`;
export const FORMAT = 'Properties["http://schemas.xmlsoap.org/ws/2005/05/identity/claimproperties/format"]';
export const PERMIT = 'issue(Type = "http://schemas.microsoft.com/authorization/claims/permit", Value = "true");';
export const DENY = 'issue(Type = "http://schemas.microsoft.com/authorization/claims/deny", Value = "true");';

/** A rule that reads the directory: `{ 'urn:type': 'attribute' }`. */
export const fromDirectory = (attributes: Record<string, string>, verb = 'issue') =>
  `c:[${LOGIN}] => ${verb}(store = "Active Directory", types = (${Object.keys(attributes).map((type) => `"${type}"`)}), query = ";${Object.values(attributes)};{0}", param = c.Value);\n`;

export const CLOUD_CONSOLE = `@RuleName = "Who"
c:[${LOGIN}] => issue(Type = "${CLAIMS}/nameidentifier", Issuer = c.Issuer, OriginalIssuer = c.OriginalIssuer, Value = c.Value,
  ValueType = c.ValueType, ${FORMAT} = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent");
${fromDirectory({ 'urn:cloud/session': 'mail' })}${fromDirectory({ 'urn:temp/group': 'tokenGroups' }, 'add')}
@RuleName = "Cloud roles"
g:[Type == "urn:temp/group", Value =~ "(?i)^cloud-(\\d{4})-"]
 => issue(Type = "urn:cloud/role", Value = RegExReplace(g.Value, "(?i)cloud-(\\d{4})-", "arn:$1:provider/sts,arn:$1:role/"));
`;

export const OFFICE_SUITE = String.raw`c:[Type == "${MS}/windowsaccountname"]
 => issue(store = "Active Directory", types = ("http://schemas.xmlsoap.org/claims/UPN", "urn:office/ImmutableID"),
    query = "samAccountName={0};userPrincipalName,objectGUID;{1}",
    param = regexreplace(c.Value, "(?<realm>[^\\]+)\\(?<account>.+)", "${'$'}{account}"), param = c.Value);
c:[Type == "urn:office/ImmutableID"] => issue(Type = "${CLAIMS}/nameidentifier", Value = c.Value, ${FORMAT} = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified");
c:[Type == "http://schemas.xmlsoap.org/claims/UPN"] => issue(Type = "urn:office/issuer", Value = regexreplace(c.Value, ".+@(?<host>.+)", "http://${'$'}{host}/trust/"));
`;

export const MAIL_SERVER =
  fromDirectory({ [`${MS}/primarysid`]: 'objectSID' }) + fromDirectory({ [`${CLAIMS}/upn`]: 'userPrincipalName' });

export const PORTAL = `${fromDirectory({ [`${CLAIMS}/emailaddress`]: 'mail', [`${CLAIMS}/givenname`]: 'givenName', [`${CLAIMS}/surname`]: 'sn', 'urn:temp/qualified': 'tokenGroups(domainQualifiedName)' }, 'add')}
c:[Type =~ "^${CLAIMS}/(emailaddress|givenname|surname)$"] => issue(claim = c);
c:[Type == "urn:temp/qualified", Value =~ "^(?i)corp\\\\(?!cloud-)"] => issue(Type = "${MS}/role", Value = c.Value);
NOT EXISTS([Type == "${MS}/role"]) => issue(Type = "${MS}/role", Value = "visitor");
`;

export const CRM = `c:[Type == "${CLAIMS}/upn"] => issue(claim = c);
c:[Type == "${MS}/primarysid"] => issue(claim = c);
c:[Type == "${MS}/windowsaccountname"] => issue(Type = "${CLAIMS}/name", Issuer = c.Issuer, Value = c.Value);
`;

export const TWENTY = `${CLOUD_CONSOLE}${MAIL_SERVER}${PORTAL}${CRM}${fromDirectory({ [`${CLAIMS}/role`]: 'roles' })}
=> issue(Type = "urn:x/tenant", Value = "example");
exists([Type == "urn:temp/group", Value == "staff"]) => issue(Type = "urn:x/staff", Value = "true");
COUNT([Type == "urn:temp/group"]) > 50 => issue(Type = "urn:x/overage", Value = "true");
f:[Type == "${CLAIMS}/givenname"] && l:[Type == "${CLAIMS}/surname"] => issue(Type = "urn:x/full", Value = f.Value + " " + l.Value);
c:[Type == "${CLAIMS}/emailaddress"] => issue(Type = "urn:x/domain", Value = RegExReplace(c.Value, "^.*@", ""));
c:[Type == "${MS}/authenticationmethod"] => issue(claim = c);
`;
