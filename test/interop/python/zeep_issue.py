"""Generates a client from the WSDL, and asks it for a token."""
import json
import sys

from lxml import etree
from zeep import Client
from zeep.exceptions import Fault
from zeep.wsse.username import UsernameToken

wsdl, port, user, password, kind = sys.argv[1:]
TRUST = "http://docs.oasis-open.org/ws-sx/ws-trust/200512"
request_type = etree.Element(f"{{{TRUST}}}RequestType")
request_type.text = f"{TRUST}/Issue"
client = Client(wsdl, port_name=port, wsse=UsernameToken(user, password, use_digest=kind == "digest"))
try:
    [response] = client.service.Issue(_value_1=[request_type])
    [token] = next(child for child in response._value_1 if child.tag == f"{{{TRUST}}}RequestedSecurityToken")
    print(json.dumps({"token": etree.tostring(token, encoding="unicode")}))
except Fault as fault:
    print(json.dumps({"fault": fault.message}))
