"""An application on python3-saml. It signs its messages, and leaves the other settings alone."""
import secrets
import sys
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from onelogin.saml2.auth import OneLogin_Saml2_Auth
from onelogin.saml2.idp_metadata_parser import OneLogin_Saml2_IdPMetadataParser as Metadata

NAME = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name"
base, port = sys.argv[1:]
own = {
    "sp": {
        "entityId": base,
        "assertionConsumerService": {"url": f"{base}/acs"},
        "singleLogoutService": {"url": f"{base}/slo"},
        "x509cert": Path("sp.crt").read_text(),
        "privateKey": Path("sp.key").read_text(),
    },
    "security": dict.fromkeys(("authnRequestsSigned", "logoutRequestSigned", "logoutResponseSigned"), True),
}
settings = Metadata.merge_settings(Metadata.parse(Path("sts.xml").read_text()), own)
sessions = {}


def next_location(path, query, auth, session):
    if path == "/login":
        location = auth.login()
        session["request"] = auth.get_last_request_id()
        return location
    if path == "/acs":
        auth.process_response(session["request"])
        if auth.is_authenticated():
            session["name"] = auth.get_attribute(NAME)[0]
            session["subject"] = {"name_id": auth.get_nameid(), "name_id_format": auth.get_nameid_format(), "session_index": auth.get_session_index()}
        return "/who"
    if path == "/logout":
        location = auth.logout(query["state"], **session["subject"])
        session["request"] = auth.get_last_request_id()
        return location
    if path == "/slo":
        return auth.process_slo(request_id=session.get("request"), delete_session_cb=session.clear) or "/who"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        form = dict(parse_qsl(self.rfile.read(int(self.headers.get("content-length", 0))).decode()))
        request = {"https": "on", "http_host": self.headers["host"], "script_name": url.path, "get_data": query, "post_data": form}
        auth = OneLogin_Saml2_Auth(request, settings)
        if url.path == "/metadata":
            return self.reply(200, {}, auth.get_settings().get_sp_metadata())
        headers = {}
        cookie = SimpleCookie(self.headers.get("cookie")).get("session")
        session = sessions.get(cookie and cookie.value, {})
        if url.path == "/login":
            key = secrets.token_hex()
            session = sessions[key] = {}
            # Like Flask, it sets no SameSite.
            headers["set-cookie"] = f"session={key}; Path=/; Secure; HttpOnly"
        location = next_location(url.path, query, auth, session)
        if auth.get_errors():
            self.reply(500, {}, f"{auth.get_errors()} {auth.get_last_error_reason()}")
        elif location:
            self.reply(303, {**headers, "location": location}, "")
        else:
            self.reply(200, {}, f"user: {session.get('name', 'nobody')}")

    do_POST = do_GET

    def reply(self, status, headers, body):
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else body.encode())

    def log_request(self, *_):
        pass


ThreadingHTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()
