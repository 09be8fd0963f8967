<?php
// Settings for a PostfixAdmin that calls no other machine. The test sets the two variables.

$CONF['configured'] = true;
$CONF['database_type'] = 'sqlite';
$CONF['database_name'] = getenv('POSTFIXADMIN_DATABASE');

// Without this variable, the hash is PostfixAdmin's default.
if (getenv('POSTFIXADMIN_ENCRYPT')) {
    $CONF['encrypt'] = getenv('POSTFIXADMIN_ENCRYPT');
}
// An empty configuration keeps doveadm from reading the machine's own.
$CONF['dovecotpw'] = 'doveadm -O pw';

// By default it looks up every domain in DNS.
$CONF['emailcheck_resolve_domain'] = 'NO';
