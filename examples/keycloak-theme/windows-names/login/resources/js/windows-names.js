// Turns CORP\jsmith into the name that Keycloak takes. It asks no server, so it tells nothing of who exists.
{
  const table = document.currentScript.dataset.domains;
  const suffixes = table ? new Map(Object.entries(JSON.parse(table))) : undefined;

  document.addEventListener(
    'formdata',
    ({ formData }) => {
      const [, domain, name] = /^\s*([^\\]+)\\(.+?)\s*$/.exec(formData.get('username') ?? '') ?? [];
      if (!name) return;
      // Without a table there is one domain, and any prefix is taken for it.
      const suffix = suffixes ? suffixes.get(domain.toLowerCase()) : '';
      if (suffix !== undefined) formData.set('username', name.includes('@') ? name : name + suffix);
    },
    true,
  );
}
