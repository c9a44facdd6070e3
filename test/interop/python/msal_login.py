"""MSAL's password flow for a federated user. Entra ID is played here; the MEX and the STS are reached over TLS."""
import base64
import io
import json
import sys
from urllib.parse import parse_qs

import msal
import requests

mex, ca, user, password = sys.argv[1:]
ENTRA = "https://login.microsoftonline.com"
received = {}


class Entra(requests.adapters.BaseAdapter):
    def send(self, request, **_):
        if "userrealm" in request.url:
            answer = {"account_type": "Federated", "federation_protocol": "WSTrust", "federation_metadata_url": mex}
        elif request.method == "POST":
            received.update({name: values[0] for name, values in parse_qs(request.body).items()})
            answer = {"access_token": "granted", "token_type": "Bearer", "expires_in": 60}
        else:
            answer = {name: f"{ENTRA}/test/{name}" for name in ("authorization_endpoint", "token_endpoint", "issuer")}
        response = requests.Response()
        response.status_code, response.raw = 200, io.BytesIO(json.dumps(answer).encode())
        return response


session = requests.Session()
session.trust_env, session.verify = False, ca
session.mount(ENTRA, Entra())
application = msal.PublicClientApplication("test", authority=f"{ENTRA}/test", http_client=session)
try:
    application.acquire_token_by_username_password(user, password, ["test"])
    print(json.dumps({"grant": received["grant_type"], "token": base64.urlsafe_b64decode(received["assertion"] + "==").decode()}))
except RuntimeError as fault:
    print(json.dumps({"fault": str(fault)}))
