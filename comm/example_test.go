package comm_test

import (
	"fmt"
	"log"

	"github.com/proxtile/proxtile/comm"
)

// Credentials travel as one line of text, such as a secret store keeps. Save writes them to the file
// that coordinators, workers and jobs take as Creds.
func ExampleCredentials() {
	made := comm.NewCredentials()
	received, err := comm.ParseCredentials(made.Text())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("same cluster:", received.Cluster() == made.Cluster())
	fmt.Println("same web token:", received.Token() == made.Token())
	// Output:
	// same cluster: true
	// same web token: true
}
