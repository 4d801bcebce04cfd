#!/bin/sh
# Leaves a fleet with work half done. Run it in an empty folder, with openssl and the anoncert of
# commit fe10c04 on the path.
set -eu
export ANONCERT_NOW=2100-01-05
enrol() {
    openssl ecparam -name prime256v1 -genkey -noout -out "vin-$1.key"
    openssl req -new -key "vin-$1.key" -subj "/CN=vin-$1" |
        openssl x509 -req -CA factory/ca.pem -CAkey factory/signing.key -days 36000 -out "vin-$1.pem"
}
ask() {
    anoncert device request "$1" --periods 20 --per-period "${count:-2}" --out "$1.request" \
        --enrolment-cert "vin-${2:-$1}.pem" --enrolment-key "vin-${2:-$1}.key"
    anoncert ra accept ra "$1.request"
}
supply() {
    anoncert ra batch ra --out "$1.items"
    anoncert ca issue ca "$1.items" --out "$1.answers"
}

ANONCERT_NOW= anoncert ca init factory --name Factory --alg p256 --lifetime 100y
anoncert ca init ca --alg p256 --lifetime 20y
anoncert ra init ra --alg ed25519 --enrolment-roots factory/ca.pem --ahead 1w --max-per-period 4
anoncert ca certify-ra ca ra/application.pem --out ra.pub
anoncert ra install ra --ra ra.pub --ca ca/ca.pub
for car in served twin banned lifted traced stopped unrouted unwritten waiting; do
    [ $car = twin ] || enrol $car
    anoncert device init $car --suite p256 --ca ca/ca.pub --ra ra.pub
done

for car in served banned lifted traced stopped; do ask $car; done
ask twin served
supply first
anoncert ra route ra first.answers --out outbox
for car in served twin banned lifted traced stopped; do
    anoncert device accept $car "outbox/$(basename $car/requests/*.pem .pem).der"
done
anoncert ca crl ca --horizon 1w --out ca.crl
for car in banned lifted traced; do
    hour=$((${hour:-0} + 1))
    export ANONCERT_NOW=2100-01-05T0$hour:00:00Z
    anoncert ca revoke-device ca "$(ls $car/certs/* | head -n 1)" --out $car.trace
    [ $car != traced ] || break
    anoncert ra revoke-device ra $car.trace --out $car.revocation
    anoncert ca revoke-items ca $car.revocation
done
anoncert ra unban ra lifted.trace

ask unrouted
supply unrouted
anoncert ra policy ra --max-per-period none
(count=40; ask unwritten)
anoncert ra policy ra --max-per-period 4
# The limit lets the batch be recorded, and not its file be finished.
(trap '' XFSZ; ulimit -f 100; anoncert ra batch ra --out unwritten.items) && exit 1
ask waiting
anoncert ca revoke factory vin-stopped.pem
anoncert ca crl factory --lifetime 10y --out factory.crl
anoncert ra policy ra --enrolment-crl factory.crl
mv factory/ca.pem factory.pem
rm -Rf first.items outbox ra.pub factory ./*/lock
