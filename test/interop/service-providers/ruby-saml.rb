# An application on ruby-saml. It signs its messages, and leaves the other settings alone.
require 'onelogin/ruby-saml'
require 'securerandom'
require 'webrick'

Saml = OneLogin::RubySaml
NAME = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name'
BASE, PORT = ARGV
Saml::Logging.logger = Logger.new(nil)

def settings
  Saml::IdpMetadataParser.new.parse(File.read('sts.xml')).tap do |it|
    it.sp_entity_id = BASE
    it.assertion_consumer_service_url = "#{BASE}/acs"
    it.single_logout_service_url = "#{BASE}/slo"
    it.certificate = File.read('sp.crt')
    it.private_key = File.read('sp.key')
    it.security.merge!(authn_requests_signed: true, logout_requests_signed: true, logout_responses_signed: true)
  end
end

def sign_in(fields, session)
  response = Saml::Response.new(fields['SAMLResponse'], settings: settings, matches_request_id: session[:request])
  raise response.errors.join(', ') unless response.is_valid?

  session.merge!(name: response.attributes[NAME], name_id: response.name_id, index: response.sessionindex)
  '/who'
end

def start_logout(fields, session)
  request = Saml::Logoutrequest.new
  session[:request] = request.uuid
  subject = settings.tap { |it| it.name_identifier_value, it.sessionindex = session.values_at(:name_id, :index) }
  request.create(subject, RelayState: fields['state'])
end

def finish_logout(fields, session)
  options = { get_params: fields, matches_request_id: session.fetch(:request) }
  response = Saml::Logoutresponse.new(fields['SAMLResponse'], settings, options)
  raise response.errors.join(', ') unless response.validate

  session.clear
  '/who'
end

def answer_logout(fields, session)
  request = Saml::SloLogoutrequest.new(fields['SAMLRequest'], settings: settings, get_params: fields)
  raise request.errors.join(', ') unless request.is_valid?

  session.clear
  Saml::SloLogoutresponse.new.create(settings, request.id, nil, fields.slice('RelayState'))
end

sessions = {}
server = WEBrick::HTTPServer.new(BindAddress: '127.0.0.1', Port: PORT, AccessLog: [])
server.mount_proc('/') do |request, response|
  fields = request.query.transform_values(&:to_s)
  session = sessions.fetch(request.cookies.find { |it| it.name == 'session' }&.value, {})
  location =
    case request.path
    when '/login'
      authn = Saml::Authrequest.new
      sessions[key = SecureRandom.hex] = { request: authn.uuid }
      # Like Rack, it sets no SameSite.
      response['set-cookie'] = "session=#{key}; Path=/; Secure; HttpOnly"
      authn.create(settings)
    when '/acs' then sign_in(fields, session)
    when '/logout' then start_logout(fields, session)
    when '/slo' then fields['SAMLRequest'] ? answer_logout(fields, session) : finish_logout(fields, session)
    end
  response.set_redirect(WEBrick::HTTPStatus::SeeOther, URI.join(BASE, location)) if location
  response.body = request.path == '/metadata' ? Saml::Metadata.new.generate(settings) : "user: #{session[:name] || 'nobody'}"
end
server.start
