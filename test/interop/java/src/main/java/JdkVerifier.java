import java.util.Map;
import javax.xml.crypto.dsig.XMLSignature;
import javax.xml.crypto.dsig.XMLSignatureFactory;
import javax.xml.crypto.dsig.dom.DOMValidateContext;
import javax.xml.transform.dom.DOMSource;
import javax.xml.validation.Schema;
import org.opensaml.saml.common.xml.SAMLSchemaBuilder;
import org.w3c.dom.Element;

/** Checks a token against the OASIS schemas, which OpenSAML's jar carries, and its signature with the JDK. */
final class JdkVerifier {
  private static Schema schema;

  static Map<String, String> verify(Map<String, String> in) throws Exception {
    Element root = Support.parse(in.get("xml")).getDocumentElement();
    if (schema == null) schema = new SAMLSchemaBuilder(SAMLSchemaBuilder.SAML1Version.SAML_11).getSAMLSchema();
    if (root.getLocalName().equals("Assertion")) schema.newValidator().validate(new DOMSource(root));

    root.setIdAttribute(root.hasAttribute("ID") ? "ID" : "AssertionID", true);
    var key = Support.certificate(in.get("certificate")).getPublicKey();
    var context = new DOMValidateContext(key, root.getElementsByTagNameNS(XMLSignature.XMLNS, "Signature").item(0));
    context.setProperty("org.jcp.xml.dsig.secureValidation", true);
    var signature = XMLSignatureFactory.getInstance("DOM", "XMLDSig").unmarshalXMLSignature(context);
    return Map.of("verified", String.valueOf(signature.validate(context)));
  }
}
