<?php
// Hashes or checks a password with MediaWiki's own classes. See programs_test.go.
[, $type, $typed, $stored] = $argv;
error_reporting(E_ERROR);
require '/usr/share/mediawiki/vendor/autoload.php';
$classes = ['Password', 'ParameterizedPassword', 'Pbkdf2Password', 'BcryptPassword', 'Argon2Password',
    'MWOldPassword', 'InvalidPassword', 'PasswordFactory'];
foreach ($classes as $class) {
    require "/usr/share/mediawiki/includes/password/$class.php";
}
$factory = new PasswordFactory([
    'pbkdf2' => ['class' => 'Pbkdf2Password', 'algo' => 'sha512', 'cost' => '100', 'length' => '64'],
    'bcrypt' => ['class' => 'BcryptPassword', 'cost' => 5],
    'argon2' => ['class' => 'Argon2Password', 'algo' => 'auto', 'memory_cost' => 64],
    'A' => ['class' => 'MWOldPassword'],
], $type);

// MediaWiki does this to every value of a form.
$typed = UtfNormal\Validator::cleanUp($typed);
if ($stored !== '') {
    exit($factory->newFromCiphertext($stored)->verify($typed) ? 0 : 3);
}
echo $factory->newFromPlaintext($typed)->toString();
