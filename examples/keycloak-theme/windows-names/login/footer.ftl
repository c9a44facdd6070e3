<#-- Keycloak puts this macro at the foot of each login page. keycloak-sts setup writes the client's attribute. -->
<#macro content>
  <script src="${url.resourcesPath}/js/windows-names.js" data-domains="${(client.attributes['sts.domains'])!''}"></script>
</#macro>
