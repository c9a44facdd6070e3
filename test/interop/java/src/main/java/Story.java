import java.io.StringReader;
import java.net.URL;
import java.util.Map;
import javax.annotation.Resource;
import javax.xml.namespace.QName;
import javax.xml.transform.Source;
import javax.xml.transform.stream.StreamSource;
import javax.xml.ws.Provider;
import javax.xml.ws.Service;
import javax.xml.ws.ServiceMode;
import javax.xml.ws.WebServiceContext;
import javax.xml.ws.WebServiceProvider;
import javax.xml.ws.handler.MessageContext;
import org.apache.cxf.jaxws.EndpointImpl;
import org.apache.cxf.staxutils.StaxUtils;
import org.apache.cxf.ws.security.SecurityConstants;

/** A CXF service that demands a holder-of-key token, and a CXF client that fetches one and calls it. */
final class Story {
  private static final String PAYROLL = "urn:payroll";

  @WebServiceProvider(targetNamespace = PAYROLL, serviceName = "Payroll", portName = "PayrollPort")
  @ServiceMode(Service.Mode.PAYLOAD)
  public static class Payroll implements Provider<Source> {
    @Resource WebServiceContext context;

    public Source invoke(Source request) {
      String who = context.getUserPrincipal().getName();
      String roles = "employee=" + context.isUserInRole("employee") + " manager=" + context.isUserInRole("manager");
      return new StreamSource(new StringReader("<answer xmlns='urn:payroll'>" + who + " " + roles + "</answer>"));
    }
  }

  static Map<String, String> run(Map<String, String> in) throws Exception {
    var service = new EndpointImpl(CxfClient.newBus(), new Payroll());
    var serviceCrypto = Support.crypto(in.get("serviceKeyStore"), "sts", in.get("stsCertificate"));
    service.setWsdlLocation(in.get("serviceWsdl"));
    service.getProperties().putAll(Map.of(
        SecurityConstants.SIGNATURE_CRYPTO, serviceCrypto,
        SecurityConstants.ENCRYPT_CRYPTO, serviceCrypto,
        SecurityConstants.SIGNATURE_USERNAME, "me",
        SecurityConstants.ENCRYPT_USERNAME, "useReqSigCert",
        SecurityConstants.CALLBACK_HANDLER, Support.passwords(null)));
    service.publish(in.get("serviceUrl"));
    try {
      var bus = CxfClient.newBus();
      var crypto = Support.crypto(in.get("keyStore"), "sts", in.get("stsCertificate"), "service", in.get("serviceCertificate"));
      var dispatch = Service.create(new URL(in.get("serviceUrl") + "?wsdl"), new QName(PAYROLL, "Payroll"))
          .createDispatch(new QName(PAYROLL, "PayrollPort"), Source.class, Service.Mode.PAYLOAD);
      dispatch.getRequestContext().putAll(Map.of(
          MessageContext.WSDL_OPERATION, new QName(PAYROLL, "ask"),
          SecurityConstants.STS_CLIENT, CxfClient.client(bus, in),
          SecurityConstants.SIGNATURE_CRYPTO, crypto,
          SecurityConstants.ENCRYPT_CRYPTO, crypto,
          SecurityConstants.SIGNATURE_USERNAME, "me",
          SecurityConstants.ENCRYPT_USERNAME, "service",
          SecurityConstants.CALLBACK_HANDLER, Support.passwords(null)));
      return Map.of("reply", StaxUtils.toString(dispatch.invoke(new StreamSource(new StringReader("<ask xmlns='urn:payroll'/>")))));
    } finally {
      service.stop();
    }
  }
}
