// An application on crewjam/saml's middleware, with its default options.
package main

import (
	"crypto"
	"crypto/tls"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"

	"github.com/crewjam/saml/samlsp"
)

const nameClaim = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name"

func must[Value any](value Value, err error) Value {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	own := must(tls.LoadX509KeyPair("sp.crt", "sp.key"))
	middleware := must(samlsp.New(samlsp.Options{
		URL:         *must(url.Parse(os.Args[1])),
		Key:         own.PrivateKey.(crypto.Signer),
		Certificate: own.Leaf,
		IDPMetadata: must(samlsp.ParseMetadata(must(os.ReadFile("sts.xml")))),
	}))
	toWho := http.RedirectHandler("/who", http.StatusSeeOther)
	http.Handle("/{$}", toWho)
	http.Handle("/saml/", middleware)
	http.Handle("/login", middleware.RequireAccount(toWho))
	http.HandleFunc("/logout", middleware.HandleStartLogout)
	http.HandleFunc("/who", func(response http.ResponseWriter, request *http.Request) {
		name := "nobody"
		if session, err := middleware.Session.GetSession(request); err == nil {
			name = session.(samlsp.SessionWithAttributes).GetAttributes().Get(nameClaim)
		}
		fmt.Fprint(response, "user: ", name)
	})
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Args[2], nil))
}
