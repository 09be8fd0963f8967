<?php
// Makes the test's users through MediaWiki's own classes.
//
//   php users.php PASSWORD BOT_PASSWORD TEMPORARY_PASSWORD

use MediaWiki\Auth\AuthManager;
use MediaWiki\Auth\TemporaryPasswordAuthenticationRequest;
use MediaWiki\MediaWikiServices;

require_once '/usr/share/mediawiki/maintenance/Maintenance.php';

class MakeUsers extends Maintenance {
	public function execute() {
		[ $password, $botPassword, $temporaryPassword ] = $this->mArgs;
		$services = MediaWikiServices::getInstance();

		foreach ( [ 'Ann', 'Bob' ] as $name ) {
			$user = $this->addUser( $name, $password );
			$bot = BotPassword::newUnsaved( [ 'user' => $user, 'appId' => 'script', 'grants' => [ 'basic' ] ] );
			$this->check( $bot->save( 'insert', $services->getPasswordFactory()->newFromPlaintext( $botPassword ) ) );

			// This is what MediaWiki's own reset mails.
			$request = new TemporaryPasswordAuthenticationRequest();
			$request->action = AuthManager::ACTION_CHANGE;
			$request->username = $name;
			$request->password = $temporaryPassword;
			$services->getAuthManager()->changeAuthenticationData( $request, true );
		}

		// MediaWiki has no command that expires a password; its manual says to use SQL.
		$expired = $this->addUser( 'Expired', $password );
		$database = $this->getDB( DB_PRIMARY );
		$database->update(
			'user',
			[ 'user_password_expires' => $database->timestamp( '20200101000000' ) ],
			[ 'user_id' => $expired->getId() ]
		);

		$blocked = $this->addUser( 'Blocked', $password );
		$this->check( $services->getBlockUserFactory()
			->newBlockUser( $blocked, User::newFromName( 'Admin' ), 'infinity', 'For the test' )
			->placeBlockUnsafe() );

		// A single sign-on extension makes its accounts with no password.
		$this->addUser( 'Elsewhere', null );
		User::newSystemUser( 'Housekeeper' );
	}

	private function addUser( string $name, ?string $password ): User {
		$user = User::createNew( $name, [ 'email' => "$name@example.com" ] );
		if ( $password !== null ) {
			$this->check( $user->changeAuthenticationData(
				[ 'username' => $name, 'password' => $password, 'retype' => $password ]
			) );
		}
		return $user;
	}

	private function check( StatusValue $status ) {
		if ( !$status->isGood() ) {
			$this->fatalError( (string)$status );
		}
	}
}

$maintClass = MakeUsers::class;
require_once RUN_MAINTENANCE_IF_MAIN;
