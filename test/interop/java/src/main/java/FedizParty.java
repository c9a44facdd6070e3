import java.io.IOException;
import java.io.StringReader;
import java.net.InetSocketAddress;
import java.util.Map;
import javax.servlet.ServletException;
import javax.servlet.http.HttpServletRequest;
import javax.servlet.http.HttpServletResponse;
import org.apache.cxf.fediz.core.config.FedizConfigurator;
import org.apache.cxf.fediz.core.config.FedizContext;
import org.apache.cxf.fediz.core.exception.ProcessingException;
import org.apache.cxf.fediz.core.handler.LogoutHandler;
import org.apache.cxf.fediz.core.handler.SigninHandler;
import org.apache.cxf.fediz.core.processor.FedizProcessorFactory;
import org.apache.cxf.fediz.core.processor.FedizResponse;
import org.eclipse.jetty.server.Request;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.handler.AbstractHandler;
import org.eclipse.jetty.server.handler.ContextHandler;
import org.eclipse.jetty.server.session.SessionHandler;

/** An application behind Apache CXF Fediz's own handlers, wired as its container plug-ins wire them. */
final class FedizParty extends AbstractHandler {
  private final FedizContext context;

  private FedizParty(FedizContext context) {
    this.context = context;
  }

  static Map<String, String> start(Map<String, String> in) throws Exception {
    var configurator = new FedizConfigurator();
    configurator.loadConfig(new StringReader(in.get("config")));
    var sessions = new SessionHandler();
    sessions.setSessionCookie("fediz" + in.get("port"));
    sessions.setHandler(new FedizParty(configurator.getFedizContextList().get(0)));
    var server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(in.get("port"))));
    var root = new ContextHandler("/");
    root.setHandler(sessions);
    server.setHandler(root);
    server.start();
    return Map.of("started", "true");
  }

  @Override
  public void handle(String path, Request base, HttpServletRequest request, HttpServletResponse response)
      throws IOException, ServletException {
    base.setHandled(true);
    var signOut = new LogoutHandler(context, "");
    var signIn = new SigninHandler<FedizResponse>(context);
    try {
      if (signOut.canHandleRequest(request)) {
        signOut.handleRequest(request, response);
      } else if (signIn.canHandleRequest(request)) {
        request.getSession().setAttribute("user", signIn.processSigninRequest(signIn.getResponseToken(request), request, response));
        response.sendRedirect("/app");
      } else if (request.getSession().getAttribute("user") instanceof FedizResponse user) {
        response.setContentType("text/plain");
        response.getWriter().print("Fediz: " + user.getUsername() + " " + user.getRoles());
      } else if (path.equals("/app")) {
        var leave = FedizProcessorFactory.newFedizProcessor(context.getProtocol()).createSignInRequest(request, context);
        request.getSession().setAttribute("SAVED_REQUEST_" + leave.getRequestState().getState(), leave.getRequestState());
        response.sendRedirect(leave.getRedirectionURL());
      } else {
        response.setContentType("text/plain");
        response.getWriter().print("Fediz: nobody");
      }
    } catch (ProcessingException failure) {
      throw new ServletException(failure);
    }
  }
}
