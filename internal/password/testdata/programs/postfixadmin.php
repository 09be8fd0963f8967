<?php
// Hashes or checks a password as PostfixAdmin's sign-in does. See programs_test.go.
[, $encrypt, $typed, $stored] = $argv;
error_reporting(E_ERROR);
require '/usr/share/postfixadmin/model/Config.php';
require '/usr/share/postfixadmin/functions.inc.php';
$CONF = ['encrypt' => $encrypt, 'authlib_default_flavor' => 'SHA'];
Config::write('encrypt', $encrypt);

if ($stored !== '') {
    exit(pacrypt($typed, $stored) === $stored ? 0 : 3);
}
echo pacrypt($typed);
