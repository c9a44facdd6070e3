"""The steps of `aws-adfs login` that talk to the STS and read its page. The step that calls AWS is left out."""
import base64
import json
import sys

import lxml.etree
from aws_adfs import html_roles_fetcher, roles_assertion_extractor

host, user, password = sys.argv[1:]
response, _ = html_roles_fetcher.fetch_html_encoded_roles(
    adfs_host=host,
    adfs_cookie_location="cookies",
    ssl_verification_enabled=True,
    adfs_ca_bundle="tls.crt",
    provider_id="urn:amazon:webservices",
    username=user,
    password=password,
)
roles, encoded, _ = roles_assertion_extractor.extract(lxml.etree.fromstring(response.text, lxml.etree.HTMLParser()))
print(json.dumps({"status": response.status_code, "roles": roles, "response": encoded and base64.b64decode(encoded).decode()}))
